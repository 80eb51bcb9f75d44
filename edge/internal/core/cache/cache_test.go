package cache

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/track"
)

type policyFunc func(e *abi.Event) []abi.Action

func (f policyFunc) Handle(e *abi.Event) ([]abi.Action, error) { return f(e), nil }

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func useLRU(t rapid.TB, c *Cache) *Cache {
	p := lru.New()
	sdk.Handle(p, nil, &abi.Event{Type: abi.Started, Capacity: uint64(c.capacity)})
	must(t, c.Use(policyFunc(func(e *abi.Event) []abi.Action { return sdk.Handle(p, nil, e) })))
	return c
}

var anyFile = rapid.Custom(func(t *rapid.T) File {
	k := Key{
		Video:   rapid.Uint32Max(1).Draw(t, "video"),
		Segment: rapid.Uint32Max(1).Draw(t, "segment"),
		Tile: rapid.SampledFrom([]uint16{0, 1, 31, 32, 65535}).
			Draw(t, "tile"),
		Quality: rapid.Uint8Max(1).Draw(t, "quality"),
	}
	return File{Key: k, Size: []uint32{1, 2, 3, 0, 7, 21}[(uint32(k.Tile)+k.Video+2*k.Segment+uint32(k.Quality))%6]}
})

func drawRequest(t *rapid.T) *Request {
	return &Request{Files: rapid.SliceOfN(anyFile, 1, 5).Draw(t, "files")}
}

func total(files []File) (size int64) {
	for _, f := range files {
		size += int64(f.Size)
	}
	return size
}

func TestAgreesWithAPlainListAcrossSwapsAndClones(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, list := useLRU(t, New(20, nil)), []File{}
		find := func(f File) int { return slices.IndexFunc(list, func(g File) bool { return g.Key == f.Key }) }
		t.Repeat(map[string]func(*rapid.T){
			"request": func(t *rapid.T) {
				r := drawRequest(t)
				must(t, c.Request(0, r))
				var misses []File
				for _, f := range r.Files {
					i := find(f)
					if f.Hit != (i >= 0) {
						t.Fatalf("%v is at %d", f, i)
					} else if f.Hit {
						list = append(slices.Delete(list, i, i+1), f)
					} else if f.Size <= 20 && !slices.Contains(misses, f) {
						misses = append(misses, f)
					}
				}
				for _, f := range misses {
					for list = append(list, f); total(list) > 20; {
						list = list[1:]
					}
				}
			},
			"remove": func(t *rapid.T) {
				f := anyFile.Draw(t, "file")
				must(t, c.Remove(0, f.Key))
				if find(f) >= 0 {
					list = slices.Delete(list, find(f), find(f)+1)
				}
			},
			"swap":  func(t *rapid.T) { useLRU(t, c) },
			"clone": func(t *rapid.T) { c = useLRU(t, c.Clone()) },
			"": func(t *rapid.T) {
				if !slices.EqualFunc(c.Residents(), list, func(a, b File) bool { return a.Key == b.Key }) ||
					c.Used() != total(list) {
					t.Fatalf("holds %v, want %v", c.Residents(), list)
				}
			},
		})
	})
}

func TestNoAnswerBreaksTheCache(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := useLRU(t, New(20, nil))
		for range 20 {
			must(t, c.Request(0, drawRequest(t)))
			c.policy = policyFunc(func(*abi.Event) (answer []abi.Action) {
				for range 4 {
					answer = append(
						answer,
						abi.Action{
							Type:  abi.ActionType(rapid.IntRange(3, 5).Draw(t, "type")),
							Value: rapid.Uint32Max(12).Draw(t, "slot"),
						},
					)
				}
				return answer
			})
			_ = c.Request(0, drawRequest(t))
			residents := useLRU(t, c).Residents()
			if c.Used() > 20 || c.Used() != total(residents) || len(residents)+len(c.freeSlots)+1 != len(c.entries) {
				t.Fatalf("%d bytes in %v", c.Used(), residents)
			}
		}
	})
}

func TestEachBrokenRuleIsNamed(t *testing.T) {
	admit, evict := abi.Action{Type: abi.Admit, Value: 1}, abi.Action{Type: abi.Evict, Value: 1}
	for says, answer := range map[string][]abi.Action{
		"evict first":    {admit, {Type: abi.Admit, Value: 2}},
		"not on offer":   {admit, admit},
		"holds no file":  {admit, evict, evict},
		"can only admit": {{Type: abi.Reconstruct}},
	} {
		c := New(3, nil)
		must(t, c.Use(policyFunc(func(*abi.Event) []abi.Action { return answer })))
		err := c.Request(0, &Request{Files: []File{{Size: 2}, {Size: 2, Key: Key{Tile: 1}}}})
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%v gave %v", answer, err)
		}
	}
}

func TestTicksFollowFromTheTimesAlone(t *testing.T) {
	var ticks []time.Duration
	c := New(1, nil)
	must(t, c.Use(policyFunc(func(e *abi.Event) []abi.Action {
		if e.Type == abi.Ticked {
			ticks = append(ticks, e.Time/time.Second)
		}
		return nil
	})))
	must(t, c.Advance(5*time.Second))
	must(t, c.Request(7500*time.Millisecond, &Request{}))
	must(t, c.Advance(8700*time.Millisecond))
	must(t, c.Request(10*time.Second, &Request{}))
	if !slices.Equal(ticks, []time.Duration{8, 9, 10}) {
		t.Errorf("ticks at %d", ticks)
	}
	must(t, c.Advance(1000*time.Hour))
	if len(ticks) > 4+maxCatchUpTicks {
		t.Errorf("a jump in time cost %d ticks", len(ticks))
	}
}

// Lookups, fetches and decisions interleave in any order.
func TestStoreEndsUpWithExactlyTheResidents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		store := new(Store)
		c := useLRU(t, New(20, store))
		var undecided []*Request
		var fetching []File
		decide := func(t *rapid.T) {
			if len(undecided) > 0 {
				must(t, c.Request(0, undecided[0]))
				store.Decided(undecided[0])
				undecided = undecided[1:]
			}
		}
		fill := func(t *rapid.T) {
			if len(fetching) > 0 {
				i := rapid.IntRange(0, len(fetching)-1).Draw(t, "fetch")
				store.Fill(fetching[i].Key, make([]byte, fetching[i].Size))
				fetching = slices.Delete(fetching, i, i+1)
			}
		}
		t.Repeat(map[string]func(*rapid.T){"decide": decide, "fill": fill, "lookup": func(t *rapid.T) {
			r, data := drawRequest(t), make([][]byte, 5)
			store.Lookup(r, data)
			for i, f := range r.Files {
				if !f.Hit {
					fetching = append(fetching, f)
				} else if len(data[i]) != int(f.Size) {
					t.Fatalf("%v has %d bytes", f, len(data[i]))
				}
			}
			undecided = append(undecided, r)
		}})
		for len(undecided)+len(fetching) > 0 {
			decide(t)
			fill(t)
		}
		if store.Bytes() != c.Used() || store.undecidedBytes != 0 || len(store.files) != len(c.Residents()) {
			t.Fatalf(
				"the store has %d bytes and %d undecided; the cache has %d",
				store.Bytes(),
				store.undecidedBytes,
				c.Used(),
			)
		}
	})
}

func TestStoreIsBoundedWhileThePolicyIsStuck(t *testing.T) {
	var store Store
	for segment := range uint32(100) {
		key := Key{Segment: segment}
		store.Lookup(&Request{Files: []File{{Key: key, Size: 1 << 20}}}, nil)
		store.Fill(key, nil)
	}
	if store.undecidedBytes != MaxUndecidedBytes || store.Lacks(Key{}) || !store.Lacks(Key{Segment: 99}) {
		t.Errorf("it holds %d undecided bytes", store.undecidedBytes)
	}
}

func TestKindsMatchTheLibrarys(t *testing.T) {
	for kind, want := range map[track.Kind]abi.Kind{
		track.Tile:     abi.Tile,
		track.Base:     abi.Base,
		track.Audio:    abi.Audio,
		track.Page:     abi.Page,
		track.Manifest: abi.Manifest,
	} {
		if got := KeyOf(0, track.File{Kind: kind}).Kind; got != want {
			t.Errorf("%v is %d", kind, got)
		}
	}
}
