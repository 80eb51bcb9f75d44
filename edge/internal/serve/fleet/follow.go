package fleet

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/store/planfile"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// progress is how far the edge has followed the rollout.
type progress struct {
	revision uint64
	problem  string
}

// errLater marks a step that may work when it is tried again.
var errLater = errors.New("NATS did not deliver it")

// follower brings one edge's policies and plan to what the rollout says. It has a goroutine of its own, as compiling takes seconds.
type follower struct {
	*Fleet
	done         map[abi.Role]string // the ID of the last step dealt with
	problems     map[abi.Role]string
	plan         string // the digest of the one in force
	stopStocking func()
}

func (f *Fleet) follow() {
	w := &follower{Fleet: f, done: map[abi.Role]string{}, problems: map[abi.Role]string{}, stopStocking: func() {}}
	defer func() { w.stopStocking() }()
	w.resumePlan()
	var again <-chan time.Time
	for {
		select {
		case <-f.orders:
		case <-again:
		case <-f.ctx.Done():
			return
		}
		f.mu.Lock()
		r := f.rollout
		f.mu.Unlock()
		if err := errors.Join(w.take(abi.Cache, &r), w.take(abi.Trigger, &r)); err != nil {
			f.log.Warn("the fleet's policy will be tried again", "error", err)
			again = time.After(beat)
			continue
		}
		f.mu.Lock()
		f.progress = progress{r.revision, cmp.Or(w.problems[abi.Cache], w.problems[abi.Trigger])}
		f.mu.Unlock()
		raise(f.nudge)
	}
}

// take fails only if it should be called again. A step is taken once, so a change that is made on this edge alone stands until the next.
func (w *follower) take(role abi.Role, r *rollout) error {
	s := r.choice(w.cfg.Name, role.String())
	if done, begun := w.done[role]; begun && done == s.ID {
		return nil
	}
	err := w.adopt(role, s)
	if errors.Is(err, errLater) {
		return err
	}
	if w.done[role], w.problems[role] = s.ID, ""; err != nil {
		w.problems[role] = err.Error()
		w.log.Error("the edge keeps its policy, and does not follow the fleet", "error", err)
	}
	return nil
}

func (w *follower) adopt(role abi.Role, s step) (err error) {
	engine := w.edge.Policies
	running := engine.Chosen(role)
	w.mu.Lock()
	before, taken := w.memory.Before[role.String()]
	w.mu.Unlock()
	if !taken {
		before = running
	}
	if s.ID == "" { // the fleet leaves the choice to the edge again
		s.Policy = before
	}
	var wasm, plan []byte
	var part *placement.Part
	replan := role == abi.Cache && s.Plan != w.plan
	if !engine.Has(s.Policy) {
		wasm, err = w.object(s.Digest)
	}
	if err == nil && replan && s.Plan != "" {
		if plan, err = w.object(s.Plan); err == nil {
			part, err = w.partOf(plan)
		}
	}
	if err != nil {
		return err
	}
	if replan {
		if plan != nil {
			w.keep(planName, plan)
		}
		w.setPlan(s.Plan, part)
	}
	if replan && s.Name == placement.Policy || !engine.Runs(role, s.Policy) {
		err = engine.Adopt(role, s.Policy, wasm)
	}
	w.change(func() {
		if w.memory.Before[role.String()] = before; s.ID == "" {
			delete(w.memory.Before, role.String())
		}
	})
	if replan {
		w.startStocking(part)
	}
	return err
}

func (w *follower) object(digest string) ([]byte, error) {
	s, err := w.connected()
	if err != nil {
		return nil, errLater
	}
	ctx, cancel := context.WithTimeout(w.ctx, changeTimeout)
	defer cancel()
	object, err := s.objects.GetBytes(ctx, digest)
	switch {
	case errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrDigestMismatch) || err == nil && state.Digest(object) != digest:
		return nil, fmt.Errorf("NATS has no sound copy of %.12s: push it again", digest)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", errLater, err)
	}
	return object, nil
}

// partOf returns nil for a plan that leaves this edge out.
func (w *follower) partOf(file []byte) (*placement.Part, error) {
	plan, err := planfile.Read(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	part, capacity := plan.Part(w.cfg.Name), w.edge.Policies.Status().CacheCapacity
	if part != nil && part.Bytes > capacity {
		return nil, fmt.Errorf("the plan puts %s on it, and its cache holds %s: correct the topology or --cache-size", humanize.Bytes(uint64(part.Bytes)), humanize.Bytes(uint64(capacity)))
	}
	return part, nil
}

func (w *follower) setPlan(digest string, part *placement.Part) {
	w.stopStocking()
	w.Peers.Follow(part)
	w.change(func() {
		if w.plan, w.memory.Plan, w.sources = digest, digest, nil; part != nil {
			w.sources = part.Sources
		}
	})
}

// resumePlan takes up the plan of the last run. If that fails, NATS brings it again.
func (w *follower) resumePlan() {
	w.mu.Lock()
	digest := w.memory.Plan
	w.mu.Unlock()
	if digest == "" {
		return
	}
	file, _ := os.ReadFile(filepath.Join(w.cfg.Dir, planName))
	if part, err := w.partOf(file); err == nil && state.Digest(file) == digest {
		w.setPlan(digest, part)
		w.startStocking(part)
	}
}
