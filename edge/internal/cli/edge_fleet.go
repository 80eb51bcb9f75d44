// This file has the flags with which an edge joins or starts a fleet, which docs/guides/fleet.md explains. The edges of
// a fleet talk through a NATS server, the broker, which one of them may run inside itself.

package cli

import (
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

// addFleetFlags registers the flags, and sets their defaults in flags.
func addFleetFlags(cmd *cobra.Command, flags *serveFlags) {
	cfg := &flags.config.Fleet
	f := cmd.Flags()

	f.StringVar(&cfg.URL, "fleet", "", "join the fleet whose NATS is at this `URL`, like nats://10.0.0.1:4222")
	f.StringVar(&flags.brokerListen, "fleet-listen", "", "start a fleet: run its NATS inside this edge, at `HOST:PORT`")
	f.StringVar(&cfg.Token, "fleet-token", "",
		"the `TOKEN` of NATS (default, on this machine: fleet-token in the state folder)")
	f.StringVar(&cfg.CredsFile, "fleet-creds", "", "a `FILE` of NATS credentials")
	f.StringVar(&cfg.CAFile, "fleet-ca", "", "trust NATS by the certificate authorities in this PEM `FILE`")
	f.StringVar(&cfg.Fleet, "fleet-name", fleet.DefaultName, "the fleet's `NAME`, where several share one NATS")
	f.IntVar(&cfg.Replicas, "fleet-replicas", 1, "keep a new fleet's state on `N` servers of a NATS cluster")

	f.StringVar(&cfg.Name, "name", "", "this edge's `NAME` in its fleet (default: the machine's, and the port)")
	f.StringVar(&cfg.Zone, "zone", fleet.DefaultName,
		"edges of one `ZONE` lend each other files, and take over each other's viewers")
	f.StringVar(&cfg.PublicURL, "public-url", "",
		"the `URL` at which viewers and neighbours reach this edge (default: the one that it prints)")

	f.DurationVar(&cfg.PeerTimeout, "peer-timeout", fleet.DefaultPeerTimeout,
		"ask the origin when a neighbour takes longer than this")
	f.DurationVar(&cfg.PeerBias, "peer-bias", peers.DefaultBias,
		"prefer a neighbour to the origin unless it is slower by more than this")

	cfg.PlanRate = fleet.DefaultPlanRate
	f.Var((*bitrate)(&cfg.PlanRate), "plan-rate", "fetch this edge's part of a plan at this rate at most")
}

// setUpFleet checks the fleet's flags, and completes cfg.Fleet with how to reach the broker. If brokerListen is set, it
// starts a broker there. stopBroker is safe to call whether or not it did.
func setUpFleet(cfg *server.Config, brokerListen string) (stopBroker func(), err error) {
	startsFleet := brokerListen != ""
	joinsFleet := cfg.Fleet.URL != ""
	hasFleetSettings := cfg.Fleet.Token != "" || cfg.Fleet.CredsFile != "" || cfg.Fleet.CAFile != "" ||
		cfg.Fleet.PublicURL != ""

	switch {
	case startsFleet && joinsFleet:
		return nil, errors.New("an edge joins a fleet with --fleet, or starts one with --fleet-listen: " +
			"give one of them")
	case startsFleet:
		return startBroker(cfg, brokerListen)
	case joinsFleet:
		useLocalFleetToken(cfg)
	case hasFleetSettings:
		return nil, errors.New("those settings are for a fleet: join one with --fleet URL, " +
			"or start one with --fleet-listen HOST:PORT")
	}
	return func() {}, nil
}

// startBroker runs a NATS server inside the edge, and points cfg.Fleet at it.
func startBroker(cfg *server.Config, listen string) (stop func(), err error) {
	// With no token given, the state folder keeps one. With no state folder, KeepFleetToken refuses, token or not.
	stateDir := cfg.Policy.StateDir
	if cfg.Fleet.Token == "" || stateDir == "" {
		cfg.Fleet.Token, err = state.EnsureFleetToken(stateDir)
		if err != nil {
			return nil, err
		}
	}

	fleetDir := cfg.Fleet.Dir
	if fleetDir == "" {
		fleetDir = filepath.Join(stateDir, "fleet")
	}
	natsServer, err := broker.Start(listen, filepath.Join(fleetDir, "nats"), cfg.Fleet.Token, cfg.Log)
	if err != nil {
		return nil, err
	}

	cfg.Fleet.URL = natsServer.URL()
	return natsServer.Close, nil
}

// useLocalFleetToken gives an edge that has no credentials the token in its state folder, but only for a broker on
// loopback, so that the token never leaves this machine unasked.
func useLocalFleetToken(cfg *server.Config) {
	hasCredentials := cfg.Fleet.Token != "" || cfg.Fleet.CredsFile != ""
	if hasCredentials || !isLoopbackWithoutUser(cfg.Fleet.URL) {
		return
	}

	// If there is no token to read, the edge connects without one, and NATS says what it wants.
	cfg.Fleet.Token, _ = state.ReadFleetToken(cfg.Policy.StateDir)
}

// isLoopbackWithoutUser reports whether a URL names this machine, and has no credentials of its own.
func isLoopbackWithoutUser(address string) bool {
	parsed, err := url.Parse(address)
	if err != nil || parsed.User != nil {
		return false
	}

	host := parsed.Hostname()
	ip, _ := netip.ParseAddr(host) // for a name this is the zero Addr, which is not loopback
	return ip.IsLoopback() || host == "localhost"
}
