// Package topology reads the description of a real fleet and its demand, turns it into the planner's problem, and
// turns the solution into a plan for the edges. docs/guides/planning.md lists the keys of a topology file.
package topology

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/support/yamlfile"
)

// MaxEdges is the most edges that a topology may have.
const MaxEdges = 1000

// The values of keys that a file leaves out.
const (
	defaultStartup = 2 * time.Second
	defaultReserve = 0.1
	defaultViewers = 20
	defaultAccess  = 25e6 // bit/s
	defaultZipf    = 1
)

// The ranges of values that a file may give.
const (
	minStartup       = 100 * time.Millisecond
	maxStartup       = time.Minute
	maxViewers       = 1e6
	maxZipf          = 10
	maxDemandWeight  = 1e12
	maxQualityWeight = 1e6
)

var fileFormat = yamlfile.Format{Name: "topology", Example: "version: 1", Version: 1, MaxBytes: 4 << 20}

// Topology is a fleet of edges, with its library and its audience.
type Topology struct {
	Origin    string        // the library, as a folder or an address
	Heads     string        // the path of head traces, or empty for generated ones
	Startup   time.Duration // how long a viewer may wait for the first segment
	Reserve   float64       // the share of each cache that the plan leaves free
	Qualities []float64     // how often each quality is requested, lowest first, or nil for the default
	// StandardOnly has every video's standard rendition placed. Otherwise a video's compact one is, if it has one.
	StandardOnly bool
	Edges        []*Edge

	path string // of the topology's file
}

// Edge is one edge and its audience.
type Edge struct {
	Name       string
	Cache      scenario.Size
	Viewers    float64  // how many watch at once
	Access     float64  // the rate of each viewer's own link, in bit/s
	Backhaul   float64  // the rate to the origin, which the viewers share, in bit/s
	Neighbours []Weight // the rate to each neighbour in bit/s, fastest first

	// The videos' popularity comes from the first of these three that is set.
	Requests string   // the path of a recording of the edge's requests
	Demand   []Weight // each video's weight
	Zipf     float64  // the shape of a Zipf law over the videos, in order of ID

	line int // where the edge starts in the file, for errors
}

// Weight is a neighbour and its rate, or a video and its share of the viewings.
type Weight struct {
	Name  string
	Value float64
	line  int // where it stands in the file, for errors
}

// Load reads a topology's file.
func Load(path string) (*Topology, error) {
	pairs, err := fileFormat.Open(path)
	if err != nil {
		return nil, err
	}
	t := &Topology{Startup: defaultStartup, Reserve: defaultReserve, path: path}
	defaults := Edge{Viewers: defaultViewers, Access: defaultAccess, Zipf: defaultZipf}

	// The edges are read last, since the keys that they inherit may follow them in the file.
	var edgeNodes []*yaml.Node
	setters := t.inheritedSetters(&defaults)
	setters["origin"] = scalarSetter(&t.Origin, t.resolvePath)
	setters["heads"] = scalarSetter(&t.Heads, t.resolvePath)
	setters["qualities"] = t.readQualities
	setters["startup"] = scalarSetter(&t.Startup, parseStartup)
	setters["reserve"] = scalarSetter(&t.Reserve, parseReserve)
	setters["rendition"] = scalarSetter(&t.StandardOnly, parseStandardOnly)
	setters["edges"] = func(value *yaml.Node) error {
		edgeNodes = value.Content
		if value.Kind != yaml.SequenceNode || len(edgeNodes) > MaxEdges {
			return fmt.Errorf("list up to %d, each starting with - name: NAME", MaxEdges)
		}
		return nil
	}
	if err := t.applySetters(pairs, setters); err != nil {
		return nil, err
	}

	for _, node := range edgeNodes {
		if err := t.readEdge(node, defaults); err != nil {
			return nil, err
		}
	}
	err = t.linkNeighbours()
	return t, err
}

// inheritedSetters returns the setters of those keys of an edge that may also stand at the top of the file, for all
// edges.
func (t *Topology) inheritedSetters(edge *Edge) map[string]setter {
	return map[string]setter{
		"cache":    scalarSetter(&edge.Cache, scenario.ParseSize),
		"viewers":  scalarSetter(&edge.Viewers, numberParser(0, maxViewers)),
		"access":   scalarSetter(&edge.Access, scenario.ParseRate),
		"backhaul": scalarSetter(&edge.Backhaul, scenario.ParseRate),
		"zipf":     scalarSetter(&edge.Zipf, numberParser(0, maxZipf)),
		"demand":   t.weightsSetter(&edge.Demand, numberParser(0, maxDemandWeight)),
	}
}

// parseStandardOnly reports whether the name of a rendition is that of the standard one.
func parseStandardOnly(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "standard":
		return true, nil
	case "compact":
		return false, nil
	default:
		return false, fmt.Errorf("%.80q is not a rendition: write compact or standard", text)
	}
}

// resolvePath makes a relative path start from the folder of the topology's file, and leaves an address as it is. It
// never fails, and returns an error only to serve as a parser.
func (t *Topology) resolvePath(text string) (string, error) {
	if filepath.IsAbs(text) || strings.Contains(text, "://") {
		return text, nil
	}
	return filepath.Join(filepath.Dir(t.path), text), nil
}

func parseStartup(text string) (time.Duration, error) {
	return scenario.ParseDuration(text, minStartup, maxStartup)
}

func parseReserve(text string) (float64, error) {
	share, ok := scenario.ParseShare(text)
	if !ok {
		return 0, fmt.Errorf("%.80q is not a share from 0%% to 100%%", text)
	}
	return share, nil
}

func parseEdgeName(name string) (string, error) { return name, peers.CheckName(name) }

// readQualities is the setter of the key qualities: a list of weights, not all of them 0.
func (t *Topology) readQualities(value *yaml.Node) error {
	t.Qualities = make([]float64, len(value.Content))
	for i, item := range value.Content {
		set := scalarSetter(&t.Qualities[i], numberParser(0, maxQualityWeight))
		if err := set(item); err != nil {
			return err
		}
	}
	anyPositive := slices.ContainsFunc(t.Qualities, func(weight float64) bool { return weight > 0 })
	if value.Kind != yaml.SequenceNode || !anyPositive {
		return errors.New("list how often each quality is asked for, lowest first, like [1, 2, 7]")
	}
	return nil
}

// readEdge adds the edge that a node describes. Keys that the node lacks keep their values from defaults.
func (t *Topology) readEdge(node *yaml.Node, defaults Edge) error {
	edge := defaults
	edge.line = node.Line
	if node.Kind != yaml.MappingNode {
		return t.errorAt(edge.line, "an edge is lines of key: value, starting with - name: NAME")
	}

	setters := t.inheritedSetters(&edge)
	setters["name"] = scalarSetter(&edge.Name, parseEdgeName)
	setters["neighbours"] = t.weightsSetter(&edge.Neighbours, scenario.ParseRate)
	setters["requests"] = scalarSetter(&edge.Requests, t.resolvePath)
	if err := t.applySetters(yamlfile.Pairs(node), setters); err != nil {
		return err
	}

	if edge.Name == "" || edge.Cache == (scenario.Size{}) || edge.Backhaul == 0 {
		return t.errorAt(edge.line,
			"an edge needs a name, a cache and a backhaul; the last two may stand at the top for all")
	}
	if t.edgeIndex(edge.Name) >= 0 {
		return t.errorAt(edge.line, "there are two edges named %s: rename one", edge.Name)
	}
	t.Edges = append(t.Edges, &edge)
	return nil
}

// edgeIndex returns the index in Edges of the edge with a name, or −1.
func (t *Topology) edgeIndex(name string) int {
	return slices.IndexFunc(t.Edges, func(edge *Edge) bool { return edge.Name == name })
}

// linkNeighbours checks the links between edges, makes them go both ways, and sorts each edge's neighbours by rate.
func (t *Topology) linkNeighbours() error {
	if len(t.Edges) == 0 {
		return t.errorAt(1, "there are no edges: list them under edges:, each starting with - name: NAME")
	}
	for _, edge := range t.Edges {
		if err := t.addReverseLinks(edge); err != nil {
			return err
		}
	}
	for _, edge := range t.Edges {
		if len(edge.Neighbours) > peers.MaxNeighbours {
			return t.errorAt(edge.line, "%s has %d neighbours, and an edge borrows from %d at most",
				edge.Name, len(edge.Neighbours), peers.MaxNeighbours)
		}
		slices.SortStableFunc(edge.Neighbours, func(a, b Weight) int { return cmp.Compare(b.Value, a.Value) })
	}
	return nil
}

// addReverseLinks gives each of an edge's neighbours a link back at the same rate, unless it has one of its own.
func (t *Topology) addReverseLinks(edge *Edge) error {
	for _, link := range edge.Neighbours {
		index := t.edgeIndex(link.Name)
		if index < 0 || link.Name == edge.Name {
			return t.errorAt(link.line, "%.80q is not one of the other edges", link.Name)
		}
		neighbour := t.Edges[index]
		linksBack := slices.ContainsFunc(neighbour.Neighbours, func(back Weight) bool { return back.Name == edge.Name })
		if !linksBack {
			reverse := Weight{Name: edge.Name, Value: link.Value, line: link.line}
			neighbour.Neighbours = append(neighbour.Neighbours, reverse)
		}
	}
	return nil
}
