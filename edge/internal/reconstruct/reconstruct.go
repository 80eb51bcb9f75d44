// Package reconstruct makes a missing tile from cached files, as package plan has
// laid out. The result obeys the packager's encoding rules, so it plays through
// a shared decoder beside the origin's tiles. docs/design/reconstruction-methods.md has the methods.
package reconstruct

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// A method makes the media file of a job's target.
type method interface {
	// accepts reports whether the method has a use for a file.
	accepts(target, input track.File) bool
	make(j *job) ([]byte, error)
}

var methods = map[reconplan.Method]method{reconplan.Transcode: transcode{}, reconplan.Guided: guidedMethod{}, reconplan.Masked: inpainted{}}

// job is a plan whose inputs have been checked.
type job struct {
	m      *manifest.Manifest
	target track.File
	clips  []codec.Clip
	// session is called at most once, by a method that needs ffmpeg.
	session func() (*codec.Session, error)
}

// Available reports why tiles cannot be made on this machine, or nil. It runs ffmpeg.
func Available() error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	p, err := ffmpeg.Start(ctx, nil, "-encoders")
	if err != nil {
		return err
	}
	defer p.Close()
	list, err := io.ReadAll(p)
	if err == nil && !bytes.Contains(list, []byte(" libx264 ")) {
		return fmt.Errorf("ffmpeg has no libx264 encoder; %w", ffmpeg.ErrMissing)
	}
	return err
}

// Runner makes tiles, and keeps each job's ffmpeg for the next: starting one
// takes about half as long as a tile. Its zero value is ready, and goroutines may share it.
type Runner struct{ sessions codec.Pool }

// Run carries out a plan, and returns the tile's media file. inputs holds the
// bytes of p.Inputs, which are only read. It uses one core. If it fails, its
// ffmpeg has ended when it returns; if ctx ends first, the error wraps the cause.
func (r *Runner) Run(ctx context.Context, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) ([]byte, error) {
	return r.run(ctx, methods[p.Method], m, p, inputs)
}

// Interpolate is Run for a masked plan, without the network. It is the baseline for that method.
func (r *Runner) Interpolate(ctx context.Context, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) ([]byte, error) {
	return r.run(ctx, inpainted{plain: true}, m, p, inputs)
}

// Close ends the idle processes, and waits for that. From then on each job ends its own.
func (r *Runner) Close() { r.sessions.Close() }

// Run is Runner.Run with an ffmpeg of its own, which has ended when it returns.
func Run(ctx context.Context, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) ([]byte, error) {
	var r Runner
	defer r.Close()
	return r.Run(ctx, m, p, inputs)
}

func (r *Runner) run(ctx context.Context, how method, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) (file []byte, err error) {
	j, err := newJob(how, m, p, inputs)
	if err == nil && ctx.Err() == nil {
		var s *codec.Session
		j.session = func() (_ *codec.Session, err error) {
			s, err = r.sessions.Take(ctx, m)
			return s, err
		}
		defer func() {
			if s != nil {
				r.sessions.Return(s, file != nil)
			}
		}()
		file, err = how.make(j)
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("rebuilding %s (%s): %w", p.Target, p.Method, err)
	}
	return file, nil
}

func newJob(how method, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) (*job, error) {
	switch {
	case how == nil:
		return nil, errors.New("there is no such method")
	case p.Target.Kind != track.Tile || !m.Has(p.Target):
		return nil, errors.New("the video has no such tile")
	case len(inputs) != len(p.Inputs) || len(inputs) == 0 || len(inputs) > reconplan.MaxInputs:
		return nil, fmt.Errorf("%d files were given for a plan with %d inputs", len(inputs), len(p.Inputs))
	}
	j := &job{m: m, target: p.Target}
	for i, f := range p.Inputs {
		if !m.Has(f) || f == p.Target || !how.accepts(p.Target, f) {
			return nil, fmt.Errorf("%s is of no use to it", f)
		}
		clip, err := codec.Open(m, f, inputs[i])
		if err != nil {
			return nil, err
		}
		j.clips = append(j.clips, clip)
	}
	return j, nil
}
