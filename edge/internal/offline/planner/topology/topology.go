// Package topology reads a description of a real fleet and its demand, and plans for it. docs/guides/planning.md lists the keys.
package topology

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/support/yamlfile"
)

// MaxEdges limits a topology.
const MaxEdges = 1000

var format = yamlfile.Format{Name: "topology", Example: "version: 1", Version: 1, MaxBytes: 4 << 20}

// Topology is a fleet.
type Topology struct {
	Origin    string
	Heads     string
	Startup   time.Duration
	Reserve   float64   // the share of each cache that the plan leaves free
	Qualities []float64 // how often each is asked for, lowest first
	Edges     []*Edge

	path string
}

// Edge is one edge and its audience.
type Edge struct {
	Name             string
	Cache            scenario.Size
	Viewers          float64 // at once
	Access, Backhaul float64 // bit/s: each viewer's own, and what they share
	Neighbours       []Weight
	// Its demand is the first of these that is set.
	Requests string
	Demand   []Weight
	Zipf     float64

	line int
}

// Weight is a neighbour and its rate, or a video and its share of the viewings.
type Weight struct {
	Name  string
	Value float64
	line  int
}

// placed is an error that names its line.
type placed struct{ error }

func (t *Topology) fault(line int, format string, args ...any) error {
	return placed{fmt.Errorf("%s:%d: %s", t.path, line, fmt.Sprintf(format, args...))}
}

type setter func(value *yaml.Node) error

func scalar[T any](into *T, parse func(string) (T, error)) setter {
	return func(value *yaml.Node) (err error) {
		if value.Kind != yaml.ScalarNode || value.Tag == "!!null" {
			return errors.New("write one plain value after the colon")
		}
		*into, err = parse(strings.TrimSpace(value.Value))
		return err
	}
}

func number(low, high float64) func(string) (float64, error) {
	return func(text string) (float64, error) { return scenario.ParseNumber(text, low, high) }
}

func (t *Topology) place(text string) (string, error) {
	if filepath.IsAbs(text) || strings.Contains(text, "://") {
		return text, nil
	}
	return filepath.Join(filepath.Dir(t.path), text), nil
}

func (t *Topology) weights(into *[]Weight, parse func(string) (float64, error)) setter {
	return func(value *yaml.Node) error {
		if *into = nil; value.Kind != yaml.MappingNode {
			return errors.New("write names with their values, as {a: VALUE, b: VALUE}")
		}
		seen := map[string]bool{}
		for pair := range slices.Chunk(value.Content, 2) { // these keys keep their case
			w := Weight{Name: strings.TrimSpace(pair[0].Value), line: pair[0].Line}
			if err := scalar(&w.Value, parse)(pair[1]); err != nil {
				return t.fault(w.line, "%.80q: %v", w.Name, err)
			} else if seen[w.Name] {
				return t.fault(w.line, "%.80q is listed twice: keep one", w.Name)
			}
			*into, seen[w.Name] = append(*into, w), true
		}
		return nil
	}
}

// shared returns the keys that the top of a file may give all edges.
func (t *Topology) shared(e *Edge) map[string]setter {
	return map[string]setter{
		"cache": scalar(&e.Cache, scenario.ParseSize), "viewers": scalar(&e.Viewers, number(0, 1e6)),
		"access": scalar(&e.Access, scenario.ParseRate), "backhaul": scalar(&e.Backhaul, scenario.ParseRate),
		"zipf": scalar(&e.Zipf, number(0, 10)), "demand": t.weights(&e.Demand, number(0, 1e12)),
	}
}

func (t *Topology) apply(pairs []yamlfile.Pair, keys map[string]setter) error {
	seen := map[string]int{}
	for _, p := range pairs {
		key := strings.Replace(p.Key, "neighbors", "neighbours", 1)
		if keys[key] == nil {
			return t.fault(p.Line, "there is no key %.80q here: use one of %s", p.Key, strings.Join(slices.Sorted(maps.Keys(keys)), ", "))
		} else if seen[key] != 0 {
			return t.fault(p.Line, "%s is already set on line %d: keep one", key, seen[key])
		}
		seen[key] = p.Line
		if err := keys[key](p.Value); errors.As(err, new(placed)) {
			return err
		} else if err != nil {
			return t.fault(p.Line, "%s: %v", key, err)
		}
	}
	return nil
}

// Load reads a topology's file.
func Load(path string) (*Topology, error) {
	pairs, err := format.Open(path)
	if err != nil {
		return nil, err
	}
	t, usual := &Topology{Startup: 2 * time.Second, Reserve: 0.1, path: path}, Edge{Viewers: 20, Access: 25e6, Zipf: 1}
	var edges []*yaml.Node
	keys := t.shared(&usual)
	maps.Copy(keys, map[string]setter{
		"origin": scalar(&t.Origin, t.place), "heads": scalar(&t.Heads, t.place), "qualities": t.readQualities,
		"startup": scalar(&t.Startup, func(text string) (time.Duration, error) {
			return scenario.ParseDuration(text, 100*time.Millisecond, time.Minute)
		}),
		"reserve": scalar(&t.Reserve, func(text string) (float64, error) {
			share, ok := scenario.ParseShare(text)
			if !ok {
				return 0, fmt.Errorf("%.80q is not a share from 0%% to 100%%", text)
			}
			return share, nil
		}),
		"edges": func(value *yaml.Node) error {
			if edges = value.Content; value.Kind != yaml.SequenceNode || len(edges) > MaxEdges {
				return fmt.Errorf("list up to %d, each starting with - name: NAME", MaxEdges)
			}
			return nil
		},
	})
	if err := t.apply(pairs, keys); err != nil {
		return nil, err
	}
	for _, node := range edges {
		if err := t.readEdge(node, usual); err != nil {
			return nil, err
		}
	}
	return t, t.link()
}

func (t *Topology) readQualities(value *yaml.Node) error {
	t.Qualities = make([]float64, len(value.Content))
	for i, item := range value.Content {
		if err := scalar(&t.Qualities[i], number(0, 1e6))(item); err != nil {
			return err
		}
	}
	if value.Kind != yaml.SequenceNode || !slices.ContainsFunc(t.Qualities, func(x float64) bool { return x > 0 }) {
		return errors.New("list how often each quality is asked for, lowest first, like [1, 2, 7]")
	}
	return nil
}

func (t *Topology) readEdge(node *yaml.Node, e Edge) error {
	if e.line = node.Line; node.Kind != yaml.MappingNode {
		return t.fault(e.line, "an edge is lines of key: value, starting with - name: NAME")
	}
	keys := t.shared(&e)
	keys["name"] = scalar(&e.Name, func(name string) (string, error) { return name, peers.CheckName(name) })
	keys["neighbours"], keys["requests"] = t.weights(&e.Neighbours, scenario.ParseRate), scalar(&e.Requests, t.place)
	switch err := t.apply(yamlfile.Pairs(node), keys); {
	case err != nil:
		return err
	case e.Name == "" || e.Cache == scenario.Size{} || e.Backhaul == 0:
		return t.fault(e.line, "an edge needs a name, a cache and a backhaul; the last two may stand at the top for all")
	case t.find(e.Name) >= 0:
		return t.fault(e.line, "there are two edges named %s: rename one", e.Name)
	}
	t.Edges = append(t.Edges, &e)
	return nil
}

func (t *Topology) find(name string) int {
	return slices.IndexFunc(t.Edges, func(e *Edge) bool { return e.Name == name })
}

// link has each link go both ways, unless the other end gives a rate of its own, and puts the quickest first.
func (t *Topology) link() error {
	if len(t.Edges) == 0 {
		return t.fault(1, "there are no edges: list them under edges:, each starting with - name: NAME")
	}
	for _, e := range t.Edges {
		for _, n := range e.Neighbours {
			at := t.find(n.Name)
			if at < 0 || n.Name == e.Name {
				return t.fault(n.line, "%.80q is not one of the other edges", n.Name)
			}
			if other := t.Edges[at]; !slices.ContainsFunc(other.Neighbours, func(w Weight) bool { return w.Name == e.Name }) {
				other.Neighbours = append(other.Neighbours, Weight{e.Name, n.Value, n.line})
			}
		}
	}
	for _, e := range t.Edges {
		if len(e.Neighbours) > peers.MaxNeighbours {
			return t.fault(e.line, "%s has %d neighbours, and an edge borrows from %d at most", e.Name, len(e.Neighbours), peers.MaxNeighbours)
		}
		slices.SortStableFunc(e.Neighbours, func(a, b Weight) int { return cmp.Compare(b.Value, a.Value) })
	}
	return nil
}
