// Package load sends an audience to a live edge: real players without a picture,
// over WebRTC, moving as the lab's viewers do.
package load

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/player"
)

const (
	// patience is how long a viewer waits for the picture to move before giving up.
	patience = 30 * time.Second
	// rateWindow is the time over which an access link's log is averaged.
	rateWindow = 200 * time.Millisecond
)

// Run plays the plan until it or ctx ends. Once a second it gives progress the
// figures so far, from one goroutine.
func (p *Plan) Run(ctx context.Context, progress func(Report)) Report {
	before := p.Target.status(ctx)
	running, stop := context.WithTimeout(ctx, p.Limit)
	defer stop()
	t, done := &tally{began: time.Now(), watching: map[int]ViewerResult{}}, make(chan struct{})
	go func() {
		defer close(done)
		var viewers sync.WaitGroup
		defer viewers.Wait()
		for i, v := range p.viewings {
			if !pause(running, time.Until(t.began.Add(v.Start))) {
				return
			}
			viewers.Go(func() {
				t.update(i, ViewerResult{})
				result, err := p.watch(running, i, v, MaxDuration, func(r ViewerResult) { t.update(i, r) })
				t.finish(i, result, err)
			})
		}
	}()
	for ticks := time.Tick(time.Second); ; {
		select {
		case <-ticks:
			progress(t.report())
		case <-done:
			r := t.report()
			r.Cache = cacheBetween(before, p.Target.status(context.WithoutCancel(ctx)), r.Duration)
			return r
		}
	}
}

// pause reports whether it waited the whole time.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// watch plays v as the i'th viewing. A viewer who has had a picture leaves after
// stay at the latest. An error means that the edge failed the viewer.
func (p *Plan) watch(ctx context.Context, i int, v workload.Viewing, stay time.Duration, progress func(ViewerResult)) (ViewerResult, error) {
	id := p.Target.Videos[v.Video].ID
	cfg := ViewerConfig{
		URL: p.Target.URL, Video: id, Loop: p.loop, Roam: p.Roam, Progress: progress,
		Link: client.Options{TLS: p.Target.TLS, WebSocket: p.webSocket}, Player: player.New(p.scenario.Player.Config(id)),
	}
	cfg.Player.SetQuality(p.scenario.Player.Quality)
	follow := p.shape(i, &cfg.Link)
	var played, moved, last time.Duration
	cfg.Steer = func(now time.Duration, pl *player.Player) bool {
		follow(v.Start + now)
		if last = now; pl.Played() > played {
			played, moved = pl.Played(), now
		}
		return v.Steer(now, pl) || now-moved > patience || (played > 0 && now > stay)
	}
	r, err := Watch(ctx, cfg)
	cutShort := errors.Is(ctx.Err(), context.Canceled) || (ctx.Err() != nil && !p.loop)
	switch {
	case cutShort && r.Played == 0:
		return r, nil // it was not given its time
	case err != nil:
	case r.Played == 0:
		err = withTrouble(errors.New("no picture came"), r)
	case last-moved > patience:
		err = withTrouble(fmt.Errorf("the picture stood still for %v", patience), r)
	case !r.Online:
		err = withTrouble(errors.New("the connection was lost, and did not come back"), r)
	}
	return r, err
}

func withTrouble(err error, r ViewerResult) error {
	if r.Trouble == "" {
		return err
	}
	return fmt.Errorf("%w: the edge says %q", err, r.Trouble)
}

// shape puts the i'th viewing behind its access link, and returns the function
// that keeps the link's rate to its log.
func (p *Plan) shape(i int, options *client.Options) (follow func(now time.Duration)) {
	if p.access == nil {
		return func(time.Duration) {}
	}
	log, offset := p.access.Deal(p.scenario.Seed, 1+i)
	link := shaper.New(shaper.Link{})
	options.WrapUDP = link.Wrap
	follow = func(now time.Duration) {
		rate := 8 * log.Bytes(offset+now, offset+now+rateWindow) / rateWindow.Seconds()
		// To the shaper 0 is no limit, and one packet at a rate near 0 would block the link long after the outage.
		link.Set(shaper.Link{Delay: p.scenario.Access.RTT / 2, Rate: max(rate, 50e3)})
	}
	follow(p.viewings[i].Start)
	return follow
}
