package cli

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/serve/broker"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/state"
)

// fleetFlags registers the flags that docs/guides/fleet.md explains.
func fleetFlags(cmd *cobra.Command, s *serving) {
	f, c := cmd.Flags(), &s.Fleet
	c.PlanRate = fleet.DefaultPlanRate
	f.StringVar(&c.URL, "fleet", "", "join the fleet whose NATS is at this `URL`, like nats://10.0.0.1:4222")
	f.StringVar(&s.brokerListen, "fleet-listen", "", "start a fleet: run its NATS inside this edge, at `HOST:PORT`")
	f.StringVar(&c.Token, "fleet-token", "", "the `TOKEN` of NATS (default, on this machine: fleet-token in the state folder)")
	f.StringVar(&c.Creds, "fleet-creds", "", "a `FILE` of NATS credentials")
	f.StringVar(&c.CA, "fleet-ca", "", "trust NATS by the certificate authorities in this PEM `FILE`")
	f.StringVar(&c.Fleet, "fleet-name", fleet.DefaultName, "the fleet's `NAME`, where several share one NATS")
	f.IntVar(&c.Replicas, "fleet-replicas", 1, "keep a new fleet's state on `N` servers of a NATS cluster")
	f.StringVar(&c.Name, "name", "", "this edge's `NAME` in its fleet (default: the machine's, and the port)")
	f.StringVar(&c.Zone, "zone", fleet.DefaultName, "edges of one `ZONE` lend each other files, and take over each other's viewers")
	f.StringVar(&c.PublicURL, "public-url", "", "the `URL` at which viewers and neighbours reach this edge (default: the one that it prints)")
	f.DurationVar(&c.PeerTimeout, "peer-timeout", fleet.DefaultPeerTimeout, "ask the origin when a neighbour takes longer than this")
	f.DurationVar(&c.PeerBias, "peer-bias", peers.DefaultBias, "prefer a neighbour to the origin unless it is slower by more than this")
	f.Var((*bitrate)(&c.PlanRate), "plan-rate", "fetch this edge's part of a plan at this rate at most")
}

// openFleet starts NATS if the edge is to embed it, and fills in how to reach that.
func (s *serving) openFleet(cfg *server.Config) (stop func(), err error) {
	c := &cfg.Fleet
	switch {
	case s.brokerListen == "" && c.URL == "" && c.Token+c.Creds+c.CA+c.PublicURL != "":
		return nil, errors.New("those settings are for a fleet: join one with --fleet URL, or start one with --fleet-listen HOST:PORT")
	case s.brokerListen == "":
		if c.Token == "" && c.Creds == "" && isBareLoopback(c.URL) {
			c.Token, _ = state.ReadFleetToken(cfg.Policy.StateDir) // without one, NATS says what it wants
		}
		return func() {}, nil
	case c.URL != "":
		return nil, errors.New("an edge joins a fleet with --fleet, or starts one with --fleet-listen: give one of them")
	case c.Token == "" || cfg.Policy.StateDir == "":
		if c.Token, err = state.KeepFleetToken(cfg.Policy.StateDir); err != nil {
			return nil, err
		}
	}
	b, err := broker.Start(s.brokerListen, filepath.Join(cmp.Or(c.Dir, filepath.Join(cfg.Policy.StateDir, "fleet")), "nats"), c.Token, cfg.Log)
	if err != nil {
		return nil, err
	}
	c.URL = b.URL()
	return b.Close, nil
}

// isBareLoopback keeps the state folder's token on this machine.
func isBareLoopback(address string) bool {
	u, err := url.Parse(address)
	if err != nil || u.User != nil {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return ip.IsLoopback() || u.Hostname() == "localhost"
}
