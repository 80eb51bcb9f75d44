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
	}{
		{crowd: 0, want: policy.DefaultCacheSize},
		{crowd: 5, flags: []string{"--cache-size=5MB"}, want: 5e6},
		{crowd: 5, want: int64(crowdCacheShare * float64(tiles))},
	} {
		cmd := &cobra.Command{}
		cmd.SetErr(io.Discard)
		flags := addServeFlags(cmd)
		if err := cmd.ParseFlags(c.flags); err != nil {
			t.Fatal(err)
		}
		demo := &demoSetup{videoIDs: []string{"clip"}, crowdSize: c.crowd, edgeCount: 1}
		err := demo.applyCrowdDefaults(cmd, flags, dir)
		if err != nil || flags.config.Policy.CacheSize != c.want {
			t.Errorf("%+v gives %d, %v", c, flags.config.Policy.CacheSize, err)
		}
	}
}

func TestTheCrowdReachesAnEdgeWithItsOwnCertificate(t *testing.T) {
	t.Parallel()
	cfg := server.Config{
		Origin: t.TempDir(),
		Listen: "127.0.0.1:0",
		LAN:    true,
		Policy: policy.Config{StateDir: t.TempDir()},
	}
	testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{})
	s, err := server.Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()

	demo := &demoSetup{videoIDs: []string{"clip"}, crowdSize: 2, edgeCount: 1}
	addresses := edgeAddresses{Dashboard: "/dashboard"}
	demo.addLinks(&addresses, s)
	if addresses.Dashboard != "/dashboard#token="+s.Policies().Token() {
		t.Errorf("the link is %s", addresses.Dashboard)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	stopCrowd := demo.startCrowd(ctx, s, 0, slog.New(slog.DiscardHandler))
	defer stopCrowd()
	for s.Status().Reports < 2 {
		time.Sleep(5 * time.Millisecond)
		if ctx.Err() != nil {
			t.Fatalf("nobody watched: %+v", s.Status())
		}
	}
}
