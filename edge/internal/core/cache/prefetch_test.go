package cache

import (
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// newHintingCache returns a cache whose policy admits every file, and answers events of one type with hints too.
func newHintingCache(t *testing.T, on abi.EventType, segments ...uint32) *Cache {
	c := New(10, nil)
	must(t, c.Use(policyFunc(func(e *abi.Event) (answer []abi.Action) {
		for _, f := range e.Files {
			answer = append(answer, abi.Action{Type: abi.Admit, Value: uint32(f.Slot)})
		}
		for i := 0; i < len(segments) && e.Type == on; i++ {
			answer = append(answer, abi.Action{Type: abi.Prefetch, Key: Key{Segment: segments[i]}})
		}
		return answer
	})))
	return c
}

func TestAWishIsForAnAbsentFileAndIsListedOnce(t *testing.T) {
	c := newHintingCache(t, abi.Requested, 0, 1, 1)
	must(t, c.Request(0, &Request{Files: []File{{Size: 2}}}))
	k, _ := c.Hints.Next()
	if k.Segment != 1 || c.Hints.Any() || c.Used() != 2 {
		t.Fatalf("the hint is %+v, with %d bytes used", k, c.Used())
	}
	for _, resident := range []bool{false, true} {
		f := File{Key: k, Size: 3}
		must(t, c.Offer(0, &f))
		if f.Hit != resident || c.Used() != 5 {
			t.Errorf("%+v, with %d bytes used", f, c.Used())
		}
	}
}

func TestWishesAreBoundedInNumberAndAge(t *testing.T) {
	var segments []uint32
	for i := range uint32(2 * MaxHints) {
		segments = append(segments, i)
	}
	c := newHintingCache(t, abi.Requested, segments...)
	must(t, c.Request(0, &Request{}))
	must(t, c.Advance(hintLifetime))
	if len(c.Hints.list) != MaxHints {
		t.Errorf("%d hints wait", len(c.Hints.list))
	}
	must(t, c.Advance(hintLifetime+time.Millisecond))
	if c.Hints.Any() {
		t.Error("stale hints wait")
	}
}

func TestAnOfferCannotBeAnsweredWithAWish(t *testing.T) {
	err := newHintingCache(t, abi.Offered, 1).Offer(0, &File{})
	if err == nil || !strings.Contains(err.Error(), "might never end") {
		t.Error(err)
	}
}
