package learn

// This file loads what is learnt from, and splits it into training and test data.

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

// holdOutEvery sets one video in so many aside for testing, when no test data is given.
const holdOutEvery = 5

// Data is what viewers did: head traces, recorded requests, or both.
type Data struct {
	Heads    []Heads
	Requests []*reqtrace.Trace
	Grid     sphere.Grid // of the recorded requests' videos
}

// Heads is one video's head traces, and the folder that they came from.
type Heads struct {
	headtrace.Video
	Folder string
}

// Load reads files and folders of head traces, and traces of requests. grid is that of the requests' videos.
func Load(paths []string, grid sphere.Grid) (Data, error) {
	data := Data{Grid: grid}
	for _, path := range paths {
		if err := data.load(path); err != nil {
			return data, err
		}
	}
	return data, nil
}

// load adds one file or folder. A file is tried as a trace of requests, and then as head traces.
func (d *Data) load(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("%q cannot be read: %w", path, errors.Unwrap(err))
	}
	if info.IsDir() {
		return d.loadHeads(path, path)
	}

	trace, requestsErr := reqtrace.Open(path, 0)
	if requestsErr != nil {
		if headsErr := d.loadHeads(path, filepath.Dir(path)); headsErr != nil {
			return errors.Join(headsErr, fmt.Errorf("nor is it a trace of requests: %w", requestsErr))
		}
		return nil
	}

	if trace.MaxTile >= d.Grid.Tiles() {
		return fmt.Errorf("%q has tile %d, which is outside a %s grid: give the videos' own --grid",
			path, trace.MaxTile, d.Grid)
	}
	d.Requests = append(d.Requests, trace)
	return nil
}

// loadHeads adds the head traces at a path, which is in, or is, the folder.
func (d *Data) loadHeads(path, folder string) error {
	set, err := headtrace.Load(path)
	if err != nil {
		return err
	}
	for _, video := range set.Videos {
		d.Heads = append(d.Heads, Heads{Video: video, Folder: folder})
	}
	return nil
}

// Videos returns the names of the videos, sorted and each once.
func (d Data) Videos() []string {
	var names []string
	for _, video := range d.Heads {
		names = append(names, video.Name)
	}

	for _, trace := range d.Requests {
		for _, step := range trace.Steps {
			if step.To <= step.From {
				continue // the step has no files
			}
			// Skipping a repeat of the last name keeps the list short.
			name := trace.Videos[trace.Files[step.From].Video].ID
			if len(names) == 0 || names[len(names)-1] != name {
				names = append(names, name)
			}
		}
	}

	slices.Sort(names)
	return slices.Compact(names)
}

// Split returns data to train on and to test on, which share no video. The test
// data is validation or, if that is empty, every fifth video of all, from the last.
func Split(all, validation Data) (train, test Data, err error) {
	heldOut := map[string]bool{}
	for _, name := range validation.Videos() {
		heldOut[name] = true
	}

	test = validation
	if len(heldOut) == 0 {
		names := all.Videos()
		for i := len(names) - 1; i >= 0; i -= holdOutEvery {
			heldOut[names[i]] = true
		}
		test = all.filter(func(name string) bool { return heldOut[name] })
	}

	train = all.filter(func(name string) bool { return !heldOut[name] })
	if len(train.Videos()) == 0 {
		return train, test, errors.New("nothing is left to learn from once the videos to score on are set aside; " +
			"give at least two videos")
	}
	return train, test, nil
}

// filter returns the data of the videos whose names keep accepts. It leaves out a
// recording that then has no requests.
func (d Data) filter(keep func(video string) bool) Data {
	part := Data{Grid: d.Grid}
	part.Heads = slices.DeleteFunc(slices.Clone(d.Heads), func(video Heads) bool { return !keep(video.Name) })

	isRequest := func(step reqtrace.Step) bool { return step.Type == abi.Requested }
	for _, trace := range d.Requests {
		filtered := filterTrace(trace, keep)
		if slices.ContainsFunc(filtered.Steps, isRequest) {
			part.Requests = append(part.Requests, filtered)
		}
	}
	return part
}

// filterTrace returns a trace without the steps that name any video which keep
// refuses. The result shares the original's files and videos.
func filterTrace(trace *reqtrace.Trace, keep func(video string) bool) *reqtrace.Trace {
	isRefused := func(f abi.File) bool { return !keep(trace.Videos[f.Video].ID) }

	filtered := *trace
	filtered.Steps = slices.DeleteFunc(slices.Clone(trace.Steps), func(step reqtrace.Step) bool {
		return slices.ContainsFunc(trace.Files[step.From:step.To], isRefused)
	})
	return &filtered
}
