// This file has what panotile demo does around its first edge: it links to the videos, and starts the other edges of
// --edges, each with its part of the crowd.

package cli

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// configureFleet makes the demo's edge the first of a new fleet, if the demo has several edges. The fleet keeps its
// state in a temporary folder, which removeState deletes.
func (d *demoSetup) configureFleet(flags *serveFlags) (removeState func(), err error) {
	if d.edgeCount == 1 {
		return func() {}, nil
	}

	dir, err := os.MkdirTemp("", "panotile-fleet-")
	if err != nil {
		return nil, err
	}

	flags.brokerListen = "127.0.0.1:0"
	flags.config.Fleet.Dir = dir
	flags.config.Fleet.Token = rand.Text()
	flags.config.Fleet.Name = demoEdgeName(0)
	return func() { _ = os.RemoveAll(dir) }, nil
}

// demoEdgeName returns the name in its fleet of the demo's edge with this index. The first is edge1.
func demoEdgeName(index int) string {
	return fmt.Sprint("edge", index+1)
}

// addLinks adds each video's watch page to the addresses that the demo prints, and the admin token to the dashboard's.
// The token goes in the URL's fragment, which no browser sends to a server.
func (d *demoSetup) addLinks(addresses *edgeAddresses, edge *server.Server) {
	for _, id := range d.videoIDs {
		pass := signedlink.Pass{Video: id, Expires: time.Now().Add(defaultLinkLifetime)}
		watchURL := edge.Link(edge.URL(), pass) + "/watch/" + url.PathEscape(id)
		addresses.Watch = append(addresses.Watch, watchURL)
	}

	fragment := url.Values{"token": {edge.Policies().Token()}}
	addresses.Dashboard += "#" + fragment.Encode()
}

// start starts the demo's other edges, and a part of the crowd on every edge. cfg is the first edge's configuration.
// It returns the other edges' URLs. The caller must call stop, even after an error, to end whatever was started.
func (d *demoSetup) start(
	ctx context.Context, first *server.Server, cfg server.Config,
) (otherURLs []string, stop func(), err error) {
	others, err := d.startOtherEdges(ctx, first, cfg)

	stopFirstCrowd := d.startCrowd(ctx, first, 0, cfg.Log)
	stopOtherCrowds := make([]func(), len(others))
	for i, edge := range others {
		stopOtherCrowds[i] = d.startCrowd(ctx, edge, i+1, cfg.Log)
		otherURLs = append(otherURLs, edge.URL())
	}

	stop = func() {
		stopFirstCrowd()
		for i, edge := range others {
			stopOtherCrowds[i]()
			_ = edge.Close()
		}
	}
	return otherURLs, stop, err
}

// startOtherEdges starts the rest of the fleet, on the ports after the first edge's. An edge whose port is taken gets
// any free one. With an error, it returns the edges that it did start.
func (d *demoSetup) startOtherEdges(
	ctx context.Context, first *server.Server, firstConfig server.Config,
) ([]*server.Server, error) {
	// The address of a running edge always parses.
	host, portText, _ := net.SplitHostPort(first.Addr())
	firstPort, _ := strconv.Atoi(portText)

	var others []*server.Server
	for i := 1; i < d.edgeCount; i++ {
		cfg := otherEdgeConfig(firstConfig, demoEdgeName(i))
		cfg.Listen = net.JoinHostPort(host, strconv.Itoa(firstPort+i))
		if err := server.CheckAddress(ctx, cfg); err != nil {
			cfg.Listen = net.JoinHostPort(host, "0")
		}

		edge, err := server.StartContext(ctx, cfg)
		if err != nil {
			return others, err
		}
		others = append(others, edge)
	}
	return others, nil
}

// otherEdgeConfig returns the first edge's configuration for another edge, without what two edges cannot share.
func otherEdgeConfig(first server.Config, name string) server.Config {
	cfg := first
	cfg.Fleet.Name = name
	cfg.Log = first.Log.With("edge", name)
	cfg.Policy.StateDir = filepath.Join(first.Fleet.Dir, name)

	cfg.Advertise = ""
	cfg.DiskDir = ""
	cfg.Policy.Record = ""
	cfg.Policy.PluginsDir = ""
	return cfg
}
