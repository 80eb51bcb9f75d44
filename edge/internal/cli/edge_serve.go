// This file runs an edge from its start to its shutdown, for panotile edge and panotile demo.

package cli

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/serve/server"
)

// serve runs an edge for the library at origin, and prints its addresses. It returns when the command's context ends or
// the edge fails. After SIGTERM it first drains the edge. demo is nil for a plain edge.
func serve(cmd *cobra.Command, flags *serveFlags, origin string, demo *demoSetup) error {
	if err := flags.checkOperations(cmd); err != nil {
		return err
	}

	sigterm := watchSIGTERM()
	defer sigterm.stop()

	// The tuning does not use the command's context, because it must go on while the edge drains.
	tuningCtx, stopTuning := context.WithCancel(context.Background())
	defer stopTuning()
	go tuneGC(tuningCtx)

	cfg := flags.config
	cfg.Origin = origin
	cfg.Log = flags.newLogger(cmd.ErrOrStderr())

	stopBroker, err := setUpFleet(&cfg, flags.brokerListen)
	if err != nil {
		return err
	}
	defer stopBroker()

	edge, err := server.StartContext(cmd.Context(), cfg)
	if err != nil {
		return unlessInterrupted(cmd.Context(), err)
	}

	addresses := addressesOf(edge)
	var runErr error
	if demo != nil {
		runErr = runDemo(cmd, demo, edge, cfg, addresses)
	} else {
		if flags.brokerListen != "" {
			addresses.Fleet = cfg.Fleet.URL
		}
		runErr = announceAndWait(cmd, edge, cfg, addresses)
	}

	sigterm.stop()
	if sigterm.received() {
		drain(edge, flags.drainTimeout, cfg.Log)
	}

	cfg.Log.Info("shutting down", "viewers", edge.Status().Viewers)
	closeErr := edge.Close()
	return errors.Join(runErr, closeErr)
}

// newLogger returns the edge's logger, at the level and in the format that the flags choose.
func (flags *serveFlags) newLogger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: flags.logLevel}
	if flags.logJSON {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// unlessInterrupted returns startErr, or nil if ctx has ended: being told to stop while starting is no failure.
func unlessInterrupted(ctx context.Context, startErr error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return startErr
	}
}

// runDemo is announceAndWait for a demo, whose crowd and other edges run for as long as it waits.
func runDemo(
	cmd *cobra.Command, demo *demoSetup, edge *server.Server, cfg server.Config, addresses edgeAddresses,
) error {
	demo.addLinks(&addresses, edge)

	otherURLs, stopDemo, err := demo.start(cmd.Context(), edge, cfg)
	defer stopDemo()
	if err != nil {
		return err
	}
	addresses.Edges = otherURLs

	return announceAndWait(cmd, edge, cfg, addresses)
}

// announceAndWait prints a running edge's addresses, and waits until the command's context ends or the edge fails.
func announceAndWait(cmd *cobra.Command, edge *server.Server, cfg server.Config, addresses edgeAddresses) error {
	err := printResult(cmd, addresses, func(w io.Writer) { printAddresses(w, addresses, cfg) })
	if err != nil {
		return err
	}

	select {
	case <-cmd.Context().Done():
		return nil
	case err := <-edge.Failed():
		return err
	}
}

// drain turns newcomers away, and serves the present viewers until they have left or the timeout has passed.
func drain(edge *server.Server, timeout time.Duration, log *slog.Logger) {
	log.Info("draining: a second signal stops the edge at once", "viewers", edge.Status().Viewers, "at_most", timeout)

	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	edge.Drain(ctx)
}

// sigtermWatcher notes whether the process got SIGTERM. Both SIGTERM and Ctrl-C end a command's context, but only
// SIGTERM drains the edge.
type sigtermWatcher struct {
	signals chan os.Signal // never read: a signal stays in its buffer
}

func watchSIGTERM() sigtermWatcher {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM)
	return sigtermWatcher{signals: signals}
}

// stop ends the watch, which leaves the next SIGTERM to end the process. It waits for a delivery that is under way, and
// may be called again.
func (w sigtermWatcher) stop() {
	signal.Stop(w.signals)
}

// received reports whether SIGTERM came during the watch. Call stop first, or a signal on its way may be missed.
func (w sigtermWatcher) received() bool {
	return len(w.signals) > 0
}
