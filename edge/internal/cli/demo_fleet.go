package cli

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/panotile/panotile/edge/internal/serve/server"
)

const maxDemoEdges = 8

// formFleet makes the demo's edge the first of a fleet that is forgotten when the demo ends.
func (d *demoShow) formFleet(flags *serving) (forget func(), err error) {
	if d.edges == 1 {
		return func() {}, nil
	}
	dir, err := os.MkdirTemp("", "panotile-fleet-")
	flags.brokerListen, flags.Fleet.Dir, flags.Fleet.Token, flags.Fleet.Name = "127.0.0.1:0", dir, rand.Text(), "edge1"
	return func() { _ = os.RemoveAll(dir) }, err
}

// startOthers starts the rest of the fleet, like the first edge and on the ports after its own, or any that are free.
func (d *demoShow) startOthers(ctx context.Context, first *server.Server, cfg server.Config) (others []*server.Server, err error) {
	host, port, _ := net.SplitHostPort(first.Addr())
	number, _ := strconv.Atoi(port)
	for i := 1; i < d.edges; i++ {
		own := cfg
		own.Fleet.Name, own.Advertise, own.DiskDir, own.Policy.Record = fmt.Sprint("edge", i+1), "", "", ""
		own.Log, own.Listen = cfg.Log.With("edge", own.Fleet.Name), net.JoinHostPort(host, strconv.Itoa(number+i))
		own.Policy.StateDir, own.Policy.PluginsDir = filepath.Join(cfg.Fleet.Dir, own.Fleet.Name), ""
		if server.CheckAddress(ctx, own) != nil {
			own.Listen = net.JoinHostPort(host, "0")
		}
		s, err := server.StartContext(ctx, own)
		if err != nil {
			return others, err
		}
		others = append(others, s)
	}
	return others, nil
}
