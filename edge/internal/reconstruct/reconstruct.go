// Package reconstruct makes a missing tile from cached files, by following a plan from package reconplan. The result
// obeys the packager's encoding rules, so it plays through a shared decoder beside the origin's tiles.
// In a compact rendition it is always a self-contained file.
// docs/design/reconstruction-methods.md describes the methods.
//
// This package also heads the reconstruct group, which holds the work of making missing tiles: the methods (guided
// and masked), their pixel arithmetic (plane), and the ffmpeg processes that decode and encode for them (codec).
// Deciding whether to make a tile belongs elsewhere. The group may import the groups video, store, core and support.
package reconstruct

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
)

// probeTimeout is how long Available waits for ffmpeg to list its encoders.
const probeTimeout = 30 * time.Second

// Available returns nil if this machine can make tiles, and otherwise the reason why not. It runs ffmpeg.
func Available() error {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()

	process, err := ffmpeg.Start(ctx, nil, "-encoders")
	if err != nil {
		return err
	}
	defer process.Close()

	encoders, err := io.ReadAll(process)
	if err != nil {
		return err
	}
	if !bytes.Contains(encoders, []byte(" libx264 ")) {
		return fmt.Errorf("ffmpeg has no libx264 encoder; %w", ffmpeg.ErrMissing)
	}
	return nil
}

// Runner makes tiles. It keeps each job's ffmpeg running for the next job, since starting one takes about half as long
// as making a tile. Its zero value is ready to use, and goroutines may share it.
type Runner struct {
	sessions codec.Pool
}

// Run carries out a plan, and returns the tile's media file. inputs holds the bytes of plan.Inputs, which are only
// read. A job uses one core.
//
// If the job fails, its ffmpeg has ended by the time Run returns. If ctx ends first, the error wraps ctx's cause.
func (r *Runner) Run(ctx context.Context, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte) ([]byte, error) {
	return r.run(ctx, methods[plan.Method], m, plan, inputs)
}

// Interpolate is Run for a plan of the masked method, but leaves the network out. It is that method's baseline.
func (r *Runner) Interpolate(
	ctx context.Context, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte,
) ([]byte, error) {
	return r.run(ctx, maskedMethod{interpolateOnly: true}, m, plan, inputs)
}

// Close ends the idle ffmpeg processes, and waits for them to exit. From then on, each job ends its own.
func (r *Runner) Close() {
	r.sessions.Close()
}

// Run is Runner.Run with an ffmpeg of its own, which has ended by the time it returns.
func Run(ctx context.Context, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte) ([]byte, error) {
	var runner Runner
	defer runner.Close()
	return runner.Run(ctx, m, plan, inputs)
}

// run carries out a plan by the given method, which is nil if the plan names an unknown one.
func (r *Runner) run(
	ctx context.Context, method method, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte,
) (file []byte, err error) {
	// Once ctx has ended, its cause is reported in place of any error that it brought about.
	failure := func(err error) error {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return fmt.Errorf("rebuilding %s (%s): %w", plan.Target, plan.Method, err)
	}

	job, err := newJob(method, m, plan, inputs)
	if err != nil || ctx.Err() != nil {
		return nil, failure(err)
	}

	// The session is acquired only when the method asks for it, and is kept for another job only if this one succeeds.
	var session *codec.Session
	job.acquireSession = func() (*codec.Session, error) {
		var err error
		session, err = r.sessions.Acquire(ctx, m)
		return session, err
	}
	defer func() {
		if session != nil {
			r.sessions.Release(session, file != nil)
		}
	}()

	file, err = method.makeTile(job)
	if err != nil || ctx.Err() != nil {
		return nil, failure(err)
	}
	return file, nil
}
