// This file checks the lab against reality: it plays one scenario in the lab, and again over WebRTC against a real
// edge process on loopback.

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
)

// liveMetricNames are the metrics that both the lab and a live run measure.
var liveMetricNames = []string{"hit_ratio", "byte_hit_ratio", "backhaul_bytes", "sharp_fraction", "startup_s"}

// live tabulates each cache policy of the live preset twice: as the lab simulates it, and as a real edge runs it.
func (s *study) live(ctx context.Context) error {
	library, err := s.packLiveLibrary(ctx)
	if err != nil {
		return err
	}
	sc, err := scenarioOf("live", "videos.library="+library, s.headTraces("lo2017"), "seeds=1")
	if err != nil {
		return err
	}
	simulated, err := experiment.Run(ctx, sc, experiment.Options{})
	if err != nil {
		return err
	}

	t := table{metricHeader("Policy and place", liveMetricNames)}
	for _, row := range simulated.Rows {
		measured, err := s.runOnRealEdge(ctx, sc, row)
		if err != nil {
			return err
		}
		t.add(liveRow(row.Policy, "lab", row.Metrics)...)
		t.add(liveRow(row.Policy, "live", measured)...)
	}
	return s.publish("live", t)
}

func liveRow(policy, place string, run metrics) []string {
	cells := []string{code(policy) + ", " + place}
	for _, name := range liveMetricNames {
		cells = append(cells, formatMean(run, name))
	}
	return cells
}

// packLiveLibrary packs three videos, unless that is done already, and returns their library. They are 20 s long at
// 1024×512 and 15 frames a second, so that two cores can run both the edge and its viewers in real time.
func (s *study) packLiveLibrary(ctx context.Context) (string, error) {
	library := filepath.Join(s.work, "live")
	for _, name := range []string{"city_cg_2048x1024.mp4", "overpass_2048x1024.mp4", "parkbench_1920x960.webm"} {
		scaled := filepath.Join(s.work, name+".mkv")
		err := ffmpegInto(ctx, scaled,
			"-stream_loop", "-1", "-i", filepath.Join(s.data, "video", name), "-t", "20", "-an",
			"-vf", "fps=15,scale=1024:512", "-preset", "ultrafast", "-qp", "12")
		if err != nil {
			return "", err
		}

		options := pack.Options{Source: scaled, Library: library, Stereo: manifest.Mono}
		if err := packUnlessCurrent(ctx, options); err != nil {
			return "", err
		}
	}
	return library, nil
}

// runOnRealEdge starts an edge with the cache and the backhaul of one row of the lab's result, sends it the scenario's
// viewers, and returns what they measured.
func (s *study) runOnRealEdge(ctx context.Context, sc *scenario.Scenario, row experiment.Row) (metrics, error) {
	stateDir, err := os.MkdirTemp(s.work, "state")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(stateDir) }()

	edge := exec.CommandContext(ctx, s.binary, edgeArguments(sc, row, stateDir)...)
	edge.Stderr = os.Stderr
	stdout, err := edge.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := edge.Start(); err != nil {
		return nil, err
	}
	defer func() {
		_ = edge.Process.Kill()
		_ = edge.Wait()
	}()

	var started struct{ URL string } // what --json prints once the edge listens
	if err := json.NewDecoder(stdout).Decode(&started); err != nil {
		return nil, fmt.Errorf("the edge did not start: %w", err)
	}
	return playViewers(ctx, started.URL, sc, row.Policy)
}

// edgeArguments returns the command line of an edge on loopback that is set up as the lab's was for one row.
func edgeArguments(sc *scenario.Scenario, row experiment.Row, stateDir string) []string {
	return []string{
		"edge", "--json",
		"--listen", "127.0.0.1:0",
		"--log-level", "error",
		"--trigger-policy", "never",
		"--state", stateDir,
		"--origin", sc.Videos.Library,
		"--cache-policy", row.Policy,
		"--cache-size", strconv.FormatInt(row.CacheBytes, 10),
		"--backhaul", fmt.Sprintf("%gMbit", sc.Backhaul.Rates[0]/1e6),
		"--backhaul-rtt", sc.Backhaul.RTT.String(),
	}
}

// playViewers plays a scenario's viewers against the edge at url, in real time, and returns the liveMetricNames.
// It fails if any viewer did, or if the edge does not report its cache under the expected policy.
func playViewers(ctx context.Context, url string, sc *scenario.Scenario, policy string) (metrics, error) {
	target, err := load.FindTarget(ctx, url, false)
	if err != nil {
		return nil, err
	}
	plan, err := load.NewScenarioPlan(target, sc)
	if err != nil {
		return nil, err
	}

	ignoreProgress := func(load.Report) {}
	outcome := plan.Run(ctx, ignoreProgress)
	if outcome.Failed > 0 || outcome.Cache == nil || outcome.Policy != policy {
		return nil, fmt.Errorf("the live run went wrong: %+v", outcome)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}

	return metrics{
		"hit_ratio":      {Mean: outcome.HitRatio},
		"byte_hit_ratio": {Mean: outcome.ByteHitRatio},
		"backhaul_bytes": {Mean: float64(outcome.OriginBytes)},
		"sharp_fraction": {Mean: outcome.Sharp},
		"startup_s":      {Mean: outcome.Startup},
	}, nil
}
