package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
)

// speed times the built program, from its start to its table.
func (s *study) speed(ctx context.Context) error {
	t := table{{"One-minute viewings", "Wall clock (s)", "CPU (s)"}}
	for _, viewings := range []string{"1000", "10000"} {
		cmd, began := exec.CommandContext(ctx, s.binary, "sim", "--preset", "speed", "--viewers", viewings), time.Now()
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, out)
		}
		t.add(viewings, fmt.Sprintf("%.1f", time.Since(began).Seconds()), fmt.Sprintf("%.1f", (cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()).Seconds()))
	}
	return s.publish("speed", t)
}

// live plays one scenario in the lab, and over WebRTC against an edge on loopback.
func (s *study) live(ctx context.Context) error {
	library, err := s.liveLibrary(ctx)
	if err != nil {
		return err
	}
	sc, err := scenarioOf("live", "videos.library="+library, s.heads("lo2017"), "seeds=1")
	if err != nil {
		return err
	}
	result, err := experiment.Run(ctx, sc, experiment.Options{})
	if err != nil {
		return err
	}
	keys := []string{"hit_ratio", "byte_hit_ratio", "backhaul_bytes", "sharp_fraction", "startup_s"}
	t := table{headings("Policy and place", keys)}
	for _, row := range result.Rows {
		r, err := s.loadEdge(ctx, sc, row)
		if err != nil {
			return err
		}
		measured := metrics{}
		for i, value := range []float64{r.HitRatio, r.ByteHitRatio, float64(r.OriginBytes), r.Sharp, r.Startup} {
			measured[keys[i]] = experiment.Estimate{Mean: value}
		}
		for i, run := range []metrics{row.Metrics, measured} {
			cells := []string{"`" + row.Policy + "`, " + []string{"lab", "live"}[i]}
			for _, key := range keys {
				cells = append(cells, mean(run, key))
			}
			t.add(cells...)
		}
	}
	return s.publish("live", t)
}

// liveLibrary packs three small videos, so that two cores can run both ends in real time.
func (s *study) liveLibrary(ctx context.Context) (string, error) {
	library := filepath.Join(s.work, "live")
	for _, name := range []string{"city_cg_2048x1024.mp4", "overpass_2048x1024.mp4", "parkbench_1920x960.webm"} {
		o := pack.Options{Source: filepath.Join(s.work, name+".mkv"), Library: library, Stereo: manifest.Mono}
		err := ffmpegInto(ctx, o.Source, "-stream_loop", "-1", "-i", filepath.Join(s.data, "video", name), "-t", "20", "-an",
			"-vf", "fps=15,scale=1024:512", "-preset", "ultrafast", "-qp", "12")
		if _, current := pack.Current(o); err == nil && !current {
			_, err = pack.Run(ctx, o)
		}
		if err != nil {
			return "", err
		}
	}
	return library, nil
}

// loadEdge starts an edge like the lab's for one row, and sends it the scenario's viewers.
func (s *study) loadEdge(ctx context.Context, sc *scenario.Scenario, row experiment.Row) (r load.Report, err error) {
	state, err := os.MkdirTemp(s.work, "state")
	if err != nil {
		return r, err
	}
	defer func() { _ = os.RemoveAll(state) }()
	edge := exec.CommandContext(ctx, s.binary, "edge", "--json", "--listen", "127.0.0.1:0", "--log-level", "error", "--trigger-policy", "never", "--state", state,
		"--origin", sc.Videos.Library, "--cache-policy", row.Policy, "--cache-size", strconv.FormatInt(row.CacheBytes, 10),
		"--backhaul", fmt.Sprintf("%gMbit", sc.Backhaul.Rates[0]/1e6), "--backhaul-rtt", sc.Backhaul.RTT.String())
	edge.Stderr = os.Stderr
	out, err := edge.StdoutPipe()
	if err == nil {
		err = edge.Start()
	}
	if err != nil {
		return r, err
	}
	defer func() { _, _ = edge.Process.Kill(), edge.Wait() }()
	var printed struct{ URL string }
	if err := json.NewDecoder(out).Decode(&printed); err != nil {
		return r, fmt.Errorf("the edge did not start: %w", err)
	}
	target, err := load.Find(ctx, printed.URL, false)
	if err != nil {
		return r, err
	}
	plan, err := load.Scripted(target, sc)
	if err != nil {
		return r, err
	}
	if r = plan.Run(ctx, func(load.Report) {}); r.Failed > 0 || r.Cache == nil || r.Policy != row.Policy {
		return r, fmt.Errorf("the live run went wrong: %+v", r)
	}
	return r, ctx.Err()
}
