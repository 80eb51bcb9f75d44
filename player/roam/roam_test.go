package roam

import (
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

// list takes names, each with a ! if it drains and a + if it is full.
func list(names string) *wire.Edges {
	m := new(wire.Edges)
	for name := range strings.FieldsSeq(names) {
		m.List = append(m.List, wire.Edge{
			Name:    name[:1],
			URL:     name[:1],
			Leaving: uint8(strings.Count(name, "!")),
			Load:    255 * uint8(strings.Count(name, "+")),
		})
	}
	return m
}

func TestOnlyAClearlyBetterEdgeIsWorthMovingTo(t *testing.T) {
	for _, c := range []struct {
		edges  string
		delays map[string]time.Duration // in milliseconds; one that is missing cannot be reached
		want   string
	}{
		{"a b c", map[string]time.Duration{"a": 30, "b": 2, "c": 1}, "a"},
		{"a b c", map[string]time.Duration{"a": 400, "b": 320, "c": 500}, "a"},
		{"a b c", map[string]time.Duration{"a": 200, "b": 60, "c": 20}, "c"},
		{"a b c+", map[string]time.Duration{"a": 200, "b": 60, "c": 20}, "b"},
		{"a+ b", map[string]time.Duration{"a": 5, "b": 20}, "b"},
		{"a b", map[string]time.Duration{"a": 900}, "a"},
	} {
		r := New("home")
		r.Learn(list(c.edges))
		if r.Move() {
			t.Errorf("%+v: it moved before it knew", c)
		}
		r.Probed(Probe(r.ToProbe(), func(address string) (time.Duration, bool) {
			delay, ok := c.delays[strings.Replace(address, "home", "a", 1)]
			return delay * time.Millisecond, ok
		}))
		if r.Move() != (c.want != "a") || r.Current().Name != c.want || r.Move() || r.ToProbe() != nil {
			t.Errorf("%+v: it is on %s", c, r.Current().Name)
		}
	}
}

func TestEveryEdgeIsTriedInTurnAndHomeIsNeverForgotten(t *testing.T) {
	r := New("home")
	r.Lost()
	if r.Current().URL != "home" || r.Move() {
		t.Fatal("alone, it stays")
	}
	r.Learn(list("a b c"))
	r.Lost()
	r.Learn(list("b c"))
	var tried []string
	for range 4 {
		r.Lost()
		tried = append(tried, r.Current().URL)
	}
	if got := strings.Join(tried, " "); got != "c home b c" {
		t.Errorf("it tried %s", got)
	}
}

func TestADrainingEdgeIsLeftOnlyForAnother(t *testing.T) {
	r := New("home")
	r.Learn(list("a!"))
	if r.Move() {
		t.Error("it left for nowhere")
	}
	r.Learn(list("a! b"))
	if !r.Move() || r.Current().Name != "b" {
		t.Error("it stayed")
	}
	r.Learn(list("b!"))
	if r.Move() {
		t.Error("it went back to one that drains")
	}
}
