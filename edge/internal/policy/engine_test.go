package policy

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/cache"
)

func TestFilledMissBecomesHit(t *testing.T) {
	e, err := Start(Config{CacheSize: 10})
	if err != nil {
		t.Fatal(err)
	}
	r, data := cache.Request{Files: []cache.File{{Size: 3}}}, make([][]byte, 1)
	e.Lookup(&r, data)
	e.Fill(cache.Key{}, []byte("abc"))
	if e.Lookup(&r, data); !r.Files[0].Hit || string(data[0]) != "abc" {
		t.Errorf("got %v, %q", r.Files[0], data[0])
	}
}
