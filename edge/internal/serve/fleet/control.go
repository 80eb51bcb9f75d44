package fleet

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/store/planfile"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// changeTimeout covers an upload, and every edge's compiling of it.
	changeTimeout = 2 * time.Minute
	// An object that no step needs is deleted once it is this old, since a step may be about to.
	objectGrace  = 10 * time.Minute
	maxConflicts = 5
	namedEdges   = 5 // in one error
)

// controller changes the whole fleet. Shadows stay on the edge that was asked.
type controller struct {
	policy.Controller // this edge's own
	f                 *Fleet
}

// Controller returns what the admin API drives.
func (f *Fleet) Controller() admin.FleetController {
	return controller{f.edge.Policies.Controller(), f}
}

func (c controller) Local() policy.Controller { return c.Controller }

func (c controller) Overview() policy.Overview {
	o := c.Controller.Overview()
	members, current := c.f.members(beat / 2)
	c.f.mu.Lock()
	r := c.f.rollout
	c.f.mu.Unlock()
	if o.Fleet = (&policy.Fleet{Connected: current}); r.canary() != nil {
		o.Fleet.Canary = r.canary().Canary
	}
	o.Cache.Previous, o.Trigger.Previous = c.f.previous(r, abi.Cache), c.f.previous(r, abi.Trigger)
	for _, m := range members {
		o.Fleet.Edges = append(o.Fleet.Edges, policy.Member{Name: m.Name, Cache: m.CachePolicy, Trigger: m.TriggerPolicy, Behind: m.Revision < r.revision, Problem: m.Problem})
	}
	return o
}

// previous returns the policy that a rollback of the fleet would give this edge, or "" if there is none to make.
func (f *Fleet) previous(r rollout, role abi.Role) string {
	if r.Steps = slices.Clone(r.Steps); r.undo(role.String()) != nil {
		return ""
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return cmp.Or(r.choice(f.cfg.Name, role.String()).Name, f.memory.Before[role.String()].Name)
}

func (c controller) Push(wasm []byte, s policy.Selection) error {
	if s.Shadow {
		return c.Controller.Push(wasm, s)
	}
	return c.choose(append([]byte{}, wasm...), s, nil) // never nil, which would mean the plugin of that name
}

func (c controller) Use(s policy.Selection) error {
	if s.Shadow {
		return c.Controller.Use(s)
	}
	return c.choose(nil, s, nil)
}

func (c controller) ApplyPlan(file []byte, s policy.Selection) error {
	plan, err := planfile.Read(bytes.NewReader(file))
	if err != nil {
		return err
	}
	members, _ := c.f.members(0)
	if !slices.ContainsFunc(members, func(m Member) bool {
		return slices.ContainsFunc(plan.Edges, func(e placement.Edge) bool { return e.Name == m.Name })
	}) {
		return fmt.Errorf("the plan is for other edges, such as %q, and this fleet has %s: use their --name in the topology", plan.Edges[0].Name, namesOf(members))
	}
	if file, err = plan.Marshal(true); err != nil {
		return err
	}
	s.Name = placement.Policy
	return c.choose(nil, s, file)
}

func namesOf(members []Member) string {
	var names []string
	for _, m := range members[:min(len(members), namedEdges)] {
		names = append(names, m.Name)
	}
	if more := len(members) - namedEdges; more > 0 {
		names = append(names, fmt.Sprintf("%d more", more))
	}
	return strings.Join(names, ", ")
}

// choose tries a policy on this edge, and only then gives it to the fleet.
func (c controller) choose(wasm []byte, s policy.Selection, plan []byte) error {
	if s.Canary == admin.ThisEdge {
		s.Canary = c.f.cfg.Name
	}
	if members, _ := c.f.members(0); s.Canary != "" && !slices.ContainsFunc(members, func(m Member) bool { return m.Name == s.Canary }) {
		return fmt.Errorf("there is no edge %q to be the canary: the fleet has %s", s.Canary, namesOf(members))
	}
	if _, err := c.f.connected(); err != nil {
		return err
	}
	chosen, role, wasm, err := c.f.edge.Policies.Prepare(wasm, s)
	if err != nil {
		return err
	}
	next := step{ID: rand.Text()[:8], Role: role.String(), Policy: chosen, Canary: s.Canary}
	if plan != nil {
		next.Plan = state.Digest(plan)
	}
	return c.f.roll(func(r *rollout) error { r.add(next); return nil }, wasm, plan)
}

func (c controller) Promote() error {
	return c.f.roll(func(r *rollout) error {
		trial := r.canary()
		if trial == nil {
			return errors.New("nothing is on trial: start one with panotile plugin push --canary")
		}
		members, _ := c.f.members(0)
		i := slices.IndexFunc(members, func(m Member) bool { return m.Name == trial.Canary })
		switch {
		case i < 0 || members[i].Revision < r.revision:
			return fmt.Errorf("the canary %s is gone, or has yet to start %s: wait, or undo the trial with panotile plugin rollback", trial.Canary, trial.Name)
		case members[i].Problem != "":
			return fmt.Errorf("%s fails on the canary %s (%s): undo the trial with panotile plugin rollback", trial.Name, trial.Canary, members[i].Problem)
		}
		trial.Canary = ""
		return nil
	})
}

func (c controller) Rollback(role string) error {
	if role != "" && role != abi.Cache.String() && role != abi.Trigger.String() {
		return fmt.Errorf("%q is not a role: say cache or trigger", role)
	}
	return c.f.roll(func(r *rollout) error { return r.undo(role) })
}

// roll stores some objects, changes the rollout, and waits for every edge to follow.
func (f *Fleet) roll(edit func(*rollout) error, objects ...[]byte) error {
	s, err := f.connected()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(f.ctx, changeTimeout)
	defer cancel()
	for _, object := range objects {
		if object == nil {
			continue
		}
		if _, err := s.objects.PutBytes(ctx, state.Digest(object), object); err != nil {
			return fmt.Errorf("NATS did not store it, and nothing has changed: %w", err)
		}
	}
	r, err := s.update(ctx, edit)
	for try := 1; try < maxConflicts && (errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch)); try++ {
		r, err = s.update(ctx, edit)
	}
	if err != nil {
		return err
	}
	stored, _ := s.objects.List(ctx) // what is not deleted now is the next time
	for _, o := range stored {
		if !r.needs(o.Name) && time.Since(o.ModTime) > objectGrace {
			_ = s.objects.Delete(ctx, o.Name)
		}
	}
	return f.await(ctx, r.revision)
}

// update fails if another edge changed the rollout meanwhile.
func (s *session) update(ctx context.Context, edit func(*rollout) error) (r rollout, err error) {
	entry, err := s.control.Get(ctx, rolloutKey)
	if err == nil {
		r, err = parseRollout(entry)
	} else if errors.Is(err, jetstream.ErrKeyNotFound) {
		r.Version, err = version, nil
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return r, fmt.Errorf("cannot read the fleet's policies: %w", err)
	}
	if err := edit(&r); err != nil {
		return r, err
	}
	record, _ := json.Marshal(r) // every field encodes
	if r.revision == 0 {
		r.revision, err = s.control.Create(ctx, rolloutKey, record)
	} else {
		r.revision, err = s.control.Update(ctx, rolloutKey, record, r.revision)
	}
	return r, err
}

func (f *Fleet) await(ctx context.Context, revision uint64) error {
	for wait := 20 * time.Millisecond; ; wait = min(wait*3/2, beat) {
		members, current := f.members(0)
		behind := slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return m.Revision >= revision })
		refusing := slices.DeleteFunc(members, func(m Member) bool { return !m.Refused })
		switch {
		case current && len(behind) == 0 && len(refusing) > 0:
			return fmt.Errorf("the fleet has the change, but %s cannot follow it (%s): mend that, or undo it with panotile plugin rollback", namesOf(refusing), refusing[0].Problem)
		case current && len(behind) == 0:
			return nil
		case !pause(ctx, wait):
			return fmt.Errorf("the fleet has the change, but not every edge has confirmed it (%s): panotile plugin list shows when they have", cmp.Or(namesOf(behind), "NATS is out of reach"))
		}
	}
}
