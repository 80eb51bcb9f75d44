//go:build unix

package reconstruct_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

func smallVideo(t *testing.T) *reconbench.Video {
	return testVideo{width: 128, height: 64, frames: 18, speed: 1, Options: layout(1, 2, "", "")}.pack(t)
}

func TestBadJobsFailWithTheirCause(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	v, r := smallVideo(t), newRunner(t)
	target := tile(1, 0, 1)
	good := makeTile(t, r, v, reconplan.Guided, target, everything)
	type job struct {
		m      manifest.Manifest
		p      *reconplan.Plan
		inputs [][]byte
	}
	for _, c := range []struct {
		want    string
		corrupt func(*job)
	}{
		{"cut short", func(j *job) { j.inputs[1] = j.inputs[1][:len(j.inputs[1])/2] }},
		{"is damaged", func(j *job) { j.inputs[0] = nil }},
		{"where the manifest says", func(j *job) { j.inputs[1] = j.inputs[2] }},
		{"decoding tile 0 of segment 0", func(j *job) {
			j.inputs[1] = bytes.Clone(j.inputs[1])
			for i := range 600 {
				j.inputs[1][300+i] = 0xff
			}
		}},
		{"3 files were given", func(j *job) { j.inputs = j.inputs[1:] }},
		{"must be the base", func(j *job) { j.inputs, j.p.Inputs = j.inputs[1:], j.p.Inputs[1:] }},
		{"of no use", func(j *job) { j.p.Method = reconplan.Masked }},
		{"no such method", func(j *job) { j.p.Method = 9 }},
		{"no such tile", func(j *job) { j.p.Target.Quality = 2 }},
		{"other parameter sets", func(j *job) {
			j.m.Tile.SPS = slices.Concat(j.m.Tile.SPS[:3], []byte{51}, j.m.Tile.SPS[4:])
		}},
		{"not laid out", func(j *job) { j.m.Base.Width-- }},
	} {
		j := job{m: *v.Manifest}
		j.p, j.inputs = v.Plan(reconplan.Guided, target, everything)
		c.corrupt(&j)
		if _, err := r.Run(t.Context(), &j.m, j.p, j.inputs); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if again := makeTile(t, r, v, reconplan.Guided, target, everything); !bytes.Equal(again.Data, good.Data) {
		t.Error("the same job gives another tile after the failures")
	}
	for f, data := range v.Files {
		if f.Kind != track.Page && v.Page(int(f.Segment)).Entry(f).Check(data) != nil {
			t.Errorf("%s was changed", f)
		}
	}
}

// fakeFFmpeg puts a script on the PATH in ffmpeg's place, and returns a function that lists the processes that ran it.
func fakeFFmpeg(t *testing.T, script string) func() []int {
	dir := t.TempDir()
	list := filepath.Join(dir, "pids")
	program := fmt.Appendf(nil, "#!/bin/sh\necho $$ >>'%s'\n%s\n", list, script)
	if err := os.WriteFile(filepath.Join(dir, "ffmpeg"), program, 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))
	return func() (pids []int) {
		text, _ := os.ReadFile(list)
		for word := range strings.FieldsSeq(string(text)) {
			pids = append(pids, must(strconv.Atoi(word))(t))
		}
		return pids
	}
}

func alive(pid int) bool { return syscall.Kill(pid, 0) == nil }

func await(done func() bool) {
	for !done() {
		time.Sleep(time.Millisecond)
	}
}

func TestProcesses(t *testing.T) {
	v, genuine := smallVideo(t), must(exec.LookPath("ffmpeg"))(t)
	p, inputs := v.Plan(reconplan.Guided, tile(1, 0, 1), everything)
	t.Run("one serves job after job, and is replaced if it dies", func(t *testing.T) {
		pids, r := fakeFFmpeg(t, `exec '`+genuine+`' "$@"`), newRunner(t)
		ctx, cancel := context.WithCancel(t.Context())
		first := must(r.Run(ctx, v.Manifest, p, inputs))(t)
		cancel()
		for range 3 {
			makeTile(t, r, v, reconplan.Transcode, tile(0, 1, 0), everything)
			makeTile(t, r, v, reconplan.Masked, tile(2, 1, 1), everything)
		}
		later := must(r.Run(t.Context(), v.Manifest, p, inputs))(t)
		if len(pids()) != 1 {
			t.Fatalf("processes %v", pids())
		}
		_ = syscall.Kill(pids()[0], syscall.SIGKILL)
		await(func() bool { return !alive(pids()[0]) })
		if _, err := r.Run(t.Context(), v.Manifest, p, inputs); err != nil { // its end may not have been noticed yet
			must(r.Run(t.Context(), v.Manifest, p, inputs))(t)
		}
		r.Close()
		must(reconstruct.Run(t.Context(), v.Manifest, p, inputs))(t)
		if len(pids()) != 3 || slices.ContainsFunc(pids(), alive) {
			t.Errorf("of processes %v, some are left", pids())
		}
		g := gains(t, v, []reconbench.EncodedFile{{File: p.Target, Data: first}, {File: p.Target, Data: later}})
		if math.Abs(g[0]-g[1]) > 0.1 {
			t.Errorf("the same tile gains %.2f dB first, and %.2f after other jobs", g[0], g[1])
		}
	})
	for _, how := range []string{"no longer wanted", "killed"} {
		t.Run(how, func(t *testing.T) {
			pids, r := fakeFFmpeg(t, "exec sleep 600"), newRunner(t)
			ctx, cancel := context.WithCancelCause(t.Context())
			defer cancel(nil)
			go func() {
				await(func() bool { return len(pids()) > 0 })
				if how == "killed" {
					_ = syscall.Kill(pids()[0], syscall.SIGKILL)
				} else {
					cancel(errors.New(how))
				}
			}()
			_, err := r.Run(ctx, v.Manifest, p, inputs)
			if err == nil || !strings.Contains(err.Error(), how) || alive(pids()[0]) {
				t.Errorf("got %v; the process lives: %v", err, alive(pids()[0]))
			}
		})
	}
	t.Run("available", func(t *testing.T) {
		if err := reconstruct.Available(); err != nil {
			t.Error(err)
		}
		fakeFFmpeg(t, "echo ' V....D libx264rgb'")
		withoutX264 := reconstruct.Available()
		t.Setenv("PATH", t.TempDir())
		without := reconstruct.Available()
		if !errors.Is(without, ffmpeg.ErrMissing) || !errors.Is(withoutX264, ffmpeg.ErrMissing) {
			t.Errorf("without ffmpeg: %v; without libx264: %v", without, withoutX264)
		}
	})
}
