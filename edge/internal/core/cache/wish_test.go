package cache

import (
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// wishing returns a cache whose policy admits every file, and answers events of one type with wishes too.
func wishing(t *testing.T, on abi.EventType, segments ...uint32) *Cache {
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
	c := wishing(t, abi.Requested, 0, 1, 1)
	must(t, c.Request(0, &Request{Files: []File{{Size: 2}}}))
	k, _ := c.Hints.Next()
	if k.Segment != 1 || c.Hints.Any() || c.Used() != 2 {
		t.Fatalf("the wish is %+v, with %d bytes used", k, c.Used())
	}
	for _, resident := range []bool{false, true} {
		f := File{Key: k, Size: 3}
		if must(t, c.Offer(0, &f)); f.Hit != resident || c.Used() != 5 {
			t.Errorf("%+v, with %d bytes used", f, c.Used())
		}
	}
}

func TestWishesAreBoundedInNumberAndAge(t *testing.T) {
	var segments []uint32
	for i := range uint32(2 * MaxWishes) {
		segments = append(segments, i)
	}
	c := wishing(t, abi.Requested, segments...)
	must(t, c.Request(0, &Request{}))
	if must(t, c.Advance(wishLife)); len(c.Hints.list) != MaxWishes {
		t.Errorf("%d wishes wait", len(c.Hints.list))
	}
	if must(t, c.Advance(wishLife+time.Millisecond)); c.Hints.Any() {
		t.Error("stale wishes wait")
	}
}

func TestAnOfferCannotBeAnsweredWithAWish(t *testing.T) {
	if err := wishing(t, abi.Offered, 1).Offer(0, &File{}); err == nil || !strings.Contains(err.Error(), "might never end") {
		t.Error(err)
	}
}
