package reconstruct

import (
	"errors"
	"fmt"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// method is one way to make a tile.
type method interface {
	// accepts reports whether the method can use an input file to make the target tile.
	accepts(target, input track.File) bool
	// makeTile returns the media file of a job's target.
	makeTile(j *job) ([]byte, error)
}

// methods holds the implementation of each method that a plan can name.
var methods = map[reconplan.Method]method{
	reconplan.Transcode: transcodeMethod{},
	reconplan.Guided:    guidedMethod{},
	reconplan.Masked:    maskedMethod{},
}

// job is a plan whose inputs have been parsed and checked.
type job struct {
	manifest *manifest.Manifest
	target   track.File   // the tile to make
	clips    []codec.Clip // the plan's sources, in its order; there is at least one

	// acquireSession returns an ffmpeg for a method that needs one. It may be called at most once. The Runner
	// releases the session.
	acquireSession func() (*codec.Session, error)
}

// newJob checks a plan against its method and its video, and opens its inputs.
func newJob(method method, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte) (*job, error) {
	if method == nil {
		return nil, errors.New("there is no such method")
	}
	if plan.Target.Kind != track.Tile || !m.Has(plan.Target) {
		return nil, errors.New("the video has no such tile")
	}
	if len(inputs) != len(plan.Inputs) || len(inputs) == 0 || len(inputs) > reconplan.MaxInputs {
		return nil, fmt.Errorf("%d files were given for a plan with %d inputs", len(inputs), len(plan.Inputs))
	}

	sources := plan.Sources()
	if len(sources) == 0 {
		return nil, errors.New("its inputs must start with a base or a tile")
	}
	keys := inputs[len(sources):]

	var clips []codec.Clip
	for i, input := range sources {
		usable := m.Has(input) && input != plan.Target && method.accepts(plan.Target, input)
		if !usable {
			return nil, fmt.Errorf("%s is of no use to it", input)
		}
		clip, err := codec.Open(m, input, inputs[i], keys)
		if err != nil {
			return nil, err
		}
		clips = append(clips, clip)
	}
	return &job{manifest: m, target: plan.Target, clips: clips}, nil
}
