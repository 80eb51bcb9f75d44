package cli

import (
	"context"
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

func TestOnlyACrowdShrinksTheCacheAndNeverOneThatWasGiven(t *testing.T) {
	dir := t.TempDir()
	tiles := 0
	for _, q := range testenv.WriteVideo(t, dir, testenv.VideoSpec{}).Manifest.Qualities {
		tiles += q.Bitrate * 4 / 8
	}
	for _, c := range []struct {
		crowd int
		flags []string
		want  int64
	}{{0, nil, policy.DefaultCacheSize}, {5, []string{"--cache-size=5MB"}, 5e6}, {5, nil, int64(crowdCacheShare * float64(tiles))}} {
		cmd := &cobra.Command{}
		cmd.SetErr(io.Discard)
		flags := servingFlags(cmd)
		if err := cmd.ParseFlags(c.flags); err != nil {
			t.Fatal(err)
		}
		if err := (&demoShow{[]string{"clip"}, c.crowd, 1}).prepare(cmd, flags, dir); err != nil || flags.policy.CacheSize != c.want {
			t.Errorf("%+v gives %d, %v", c, flags.policy.CacheSize, err)
		}
	}
}

func TestTheCrowdReachesAnEdgeWithItsOwnCertificate(t *testing.T) {
	t.Parallel()
	cfg := server.Config{Origin: t.TempDir(), Listen: "127.0.0.1:0", LAN: true, Policy: policy.Config{StateDir: t.TempDir()}}
	testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{})
	s, err := server.Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	show, at := &demoShow{[]string{"clip"}, 2, 1}, addresses{Dashboard: "/dashboard"}
	if show.announce(&at, s); at.Dashboard != "/dashboard#token="+s.Policies().Token() {
		t.Errorf("the link is %s", at.Dashboard)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	defer show.start(ctx, s, 0, slog.New(slog.DiscardHandler))()
	for s.Status().Reports < 2 {
		if time.Sleep(5 * time.Millisecond); ctx.Err() != nil {
			t.Fatalf("nobody watched: %+v", s.Status())
		}
	}
}
