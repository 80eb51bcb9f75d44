// Package load sends an audience to a live edge. Each viewer is a real player without a picture, on a WebRTC
// connection of its own, and moves as the lab's viewers do.
//
// A Target is the edge, a Plan says who watches what, and Plan.Run plays it and returns a Report. Watch is a single
// headless viewer.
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
	// stallTimeout is how long a viewer waits for the picture to move before giving up.
	stallTimeout = 30 * time.Second
	// accessRateWindow is the time over which an access link's bandwidth log is averaged.
	accessRateWindow = 200 * time.Millisecond
	// minAccessRate is what an access link carries during an outage in its log, in bit/s. To the shaper, 0 means no
	// limit, and one packet at a rate near 0 would block the link long after the outage.
	minAccessRate = 50e3
)

// Run plays the plan until it or ctx ends. Once a second it calls progress with the figures so far, on the caller's
// goroutine.
func (p *Plan) Run(ctx context.Context, progress func(Report)) Report {
	statusBefore := p.Target.fetchStatus(ctx)
	runCtx, stop := context.WithTimeout(ctx, p.Limit)
	defer stop()

	results := &resultCollector{began: time.Now(), watching: map[int]ViewerResult{}}
	done := make(chan struct{})
	go func() {
		defer close(done)
		p.runViewers(runCtx, results)
	}()

	ticks := time.Tick(time.Second)
	for {
		select {
		case <-ticks:
			progress(results.report())
		case <-done:
			report := results.report()
			// An interrupted run gets the cache's figures too.
			statusAfter := p.Target.fetchStatus(context.WithoutCancel(ctx))
			report.Cache = cacheBetween(statusBefore, statusAfter, report.Duration)
			return report
		}
	}
}

// runViewers starts each viewing at its time, unless ctx has ended by then, and waits for all that it started.
func (p *Plan) runViewers(ctx context.Context, results *resultCollector) {
	var viewers sync.WaitGroup
	defer viewers.Wait()
	for i, viewing := range p.viewings {
		if err := sleepUntil(ctx, results.began.Add(viewing.Start)); err != nil {
			return
		}
		viewers.Go(func() {
			results.update(i, ViewerResult{})
			onProgress := func(soFar ViewerResult) { results.update(i, soFar) }
			result, err := p.playViewing(ctx, i, viewing, MaxDuration, onProgress)
			results.finish(i, result, err)
		})
	}
}

// sleepUntil waits until a time or the end of ctx, and returns ctx's error.
func sleepUntil(ctx context.Context, wake time.Time) error {
	select {
	case <-time.After(time.Until(wake)):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// playViewing plays a viewing, whose index in the plan chooses its access link. A viewer who has had a picture leaves
// after maxStay at the latest. An error means that the edge failed the viewer.
func (p *Plan) playViewing(
	ctx context.Context, index int, viewing workload.Viewing, maxStay time.Duration, progress func(ViewerResult),
) (ViewerResult, error) {
	videoID := p.Target.Videos[viewing.Video].ID
	cfg := ViewerConfig{
		URL:      p.Target.URL,
		Video:    videoID,
		Link:     client.Options{TLS: p.Target.TLS, WebSocket: p.webSocket},
		Loop:     p.loop,
		Roam:     p.Roam,
		Player:   player.New(p.scenario.Player.Config(videoID)),
		Progress: progress,
	}
	cfg.Player.SetQuality(p.scenario.Player.Quality)
	updateAccessRate := p.shapeAccessLink(index, &cfg.Link)

	var watchdog stallWatchdog
	cfg.Steer = func(now time.Duration, pl *player.Player) bool {
		updateAccessRate(viewing.Start + now)
		watchdog.observe(now, pl.Played())
		quit := viewing.Steer(now, pl)
		stayedLongEnough := watchdog.played > 0 && now > maxStay
		return quit || watchdog.timedOut() || stayedLongEnough
	}
	result, err := Watch(ctx, cfg)

	// The time limit is the planned end of a looping viewing, but interrupts any other.
	interrupted := errors.Is(ctx.Err(), context.Canceled) || (ctx.Err() != nil && !p.loop)
	if interrupted && result.Played == 0 {
		return result, nil // the edge was not given its time, so it has not failed
	}
	if err != nil {
		return result, err
	}
	return result, playbackFailure(result, watchdog.timedOut())
}

// stallWatchdog notices a picture that stands still. Its times count from the start of the viewing.
type stallWatchdog struct {
	played       time.Duration // how much of the video has been played
	lastAdvanced time.Duration // when played last grew
	lastObserved time.Duration
}

func (w *stallWatchdog) observe(now, played time.Duration) {
	w.lastObserved = now
	if played > w.played {
		w.played = played
		w.lastAdvanced = now
	}
}

// timedOut reports whether, at the last observation, the picture had stood still for over stallTimeout.
func (w *stallWatchdog) timedOut() bool { return w.lastObserved-w.lastAdvanced > stallTimeout }

// playbackFailure returns how the edge failed a viewing that Watch ended without an error, or nil if it did not. The
// error quotes the edge's own explanation, if there is one.
func playbackFailure(result ViewerResult, stalled bool) error {
	var err error
	switch {
	case result.Played == 0:
		err = errors.New("no picture came")
	case stalled:
		err = fmt.Errorf("the picture stood still for %v", stallTimeout)
	case !result.Online:
		err = errors.New("the connection was lost, and did not come back")
	default:
		return nil
	}
	if result.Trouble == "" {
		return err
	}
	return fmt.Errorf("%w: the edge says %q", err, result.Trouble)
}

// shapeAccessLink changes options so that a viewing's packets cross its access link, if the plan has such links. The
// function that it returns sets the link's rate from its bandwidth log, given the time since the run began.
func (p *Plan) shapeAccessLink(index int, options *client.Options) func(now time.Duration) {
	if p.accessLogs == nil {
		return func(time.Duration) {}
	}
	log, offset := p.accessLogs.Assign(p.scenario.Seed, 1+index) // link 0 is the lab's backhaul
	link := shaper.New(shaper.Link{})
	options.WrapUDP = link.Wrap

	updateRate := func(now time.Duration) {
		from := offset + now
		bitsPerSecond := 8 * log.Bytes(from, from+accessRateWindow) / accessRateWindow.Seconds()
		link.Set(shaper.Link{Delay: p.scenario.Access.RTT / 2, Rate: max(bitsPerSecond, minAccessRate)})
	}
	updateRate(p.viewings[index].Start)
	return updateRate
}
