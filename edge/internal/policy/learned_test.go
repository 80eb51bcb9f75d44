package policy_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/shared/sphere"
)

func TestLearnedPoliciesAreHotLoadedAtAnySizeAndGrid(t *testing.T) {
	testenv.Slow(t)
	for size, grid := range map[int64]sphere.Grid{12_000: {Rows: 2, Cols: 3}, 400_000: {Rows: 6, Cols: 12}} {
		t.Run(grid.String(), func(t *testing.T) {
			t.Parallel()
			library, stateDir := t.TempDir(), t.TempDir()
			for _, id := range []string{"a", "b"} {
				testenv.WriteVideo(t, library, testenv.VideoSpec{
					ID: id, Grid: grid, Segments: 16, SegmentFrames: 10, TileBytes: 500, BaseBytes: 1000,
				})
			}
			policies := policy.Config{CacheSize: size, StateDir: stateDir}
			edge, err := server.Start(server.Config{Origin: library, Listen: "127.0.0.1:0", Policy: policies})
			s := &liveEdge{T: t, edge: edge}
			s.must(nil, err)
			defer func() { s.must(nil, edge.Close()) }()
			token, err := state.ReadToken(stateDir)
			s.must(nil, err)
			s.admin = admin.Client{Edge: edge.URL(), Token: token}

			ctx, stop := context.WithCancel(t.Context())
			var viewers sync.WaitGroup
			defer viewers.Wait()
			defer stop()
			for _, id := range []string{"a", "a", "b"} {
				viewers.Go(func() {
					r, err := load.Watch(ctx, load.ViewerConfig{URL: edge.URL(), Video: id, Loop: true})
					if err != nil || r.Corrupt+r.Failed > 0 || r.Played < time.Second/10 {
						t.Errorf("%v: %+v", err, r)
					}
				})
			}
			s.must(nil, os.MkdirAll(filepath.Join(stateDir, "models"), 0o700))
			truncated := []byte("PTNN\x01\x00\x00\x00 and no more than this")
			s.must(nil, os.WriteFile(filepath.Join(stateDir, "models", "cut.ptnn"), truncated, 0o600))

			for _, name := range []string{"dqn", "a3c", "lstm", "lstm-cnn", "regression"} {
				failures := edge.Status().PluginFailures
				s.wantBadModelsRefused(ctx, name)
				s.must(s.admin.Use(ctx, policy.Selection{Name: name}))
				before := edge.Status()
				s.until(name+" serves hits and misses", func() bool {
					now := edge.Status()
					return now.Hits > before.Hits && now.Misses > before.Misses && now.Reports > before.Reports+2
				})
				now := edge.Status()
				if now.CachePolicy != name || now.PluginFailures != failures+2 || now.CacheBytes > size {
					t.Errorf("%s: %+v", name, now)
				}
			}
		})
	}
}

// wantBadModelsRefused tries a policy with a missing model and with a damaged one.
// Each must be refused with its reason, and leave the running policy in place.
func (s *liveEdge) wantBadModelsRefused(ctx context.Context, name string) {
	running := s.edge.Status().CachePolicy
	for model, want := range map[string]string{"gone.ptnn": "there is no file", "cut.ptnn": "damaged"} {
		_, err := s.admin.Use(ctx, policy.Selection{Name: name, Settings: map[string]string{"model": model}})
		explained := err != nil && strings.Contains(err.Error(), want) && !strings.Contains(err.Error(), "crashed")
		active := s.edge.Status().CachePolicy
		if !explained || active != running {
			s.Errorf("%s with %s: %v, and %s is active", name, model, err, active)
		}
	}
}
