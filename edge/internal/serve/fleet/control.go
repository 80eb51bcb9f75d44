package fleet

// This file turns the calls of the admin API into changes of the fleet's rollout.

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/store/planfile"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// maxNamesInError is how many edges an error message names. It counts the rest.
const maxNamesInError = 5

// controller is an admin.FleetController. Its changes reach every edge, except that a shadow runs only on the edge
// that was asked.
type controller struct {
	local policy.Controller // changes this edge alone
	fleet *Fleet
}

// Controller returns what the admin API drives on an edge in a fleet. Start must have been called.
func (f *Fleet) Controller() admin.FleetController {
	return controller{local: f.edge.Policies.Controller(), fleet: f}
}

// Local returns the controller that changes this edge alone.
func (c controller) Local() policy.Controller { return c.local }

// StopShadow ends a shadow of this edge.
func (c controller) StopShadow(name string) error { return c.local.StopShadow(name) }

// Overview returns this edge's overview, with the policies of every edge added. Its previous policies are those that a
// rollback of the fleet would give.
func (c controller) Overview() policy.Overview {
	overview := c.local.Overview()
	members, fromNATS := c.fleet.allMembers(recentList)
	current := c.fleet.currentRollout()

	overview.Cache.Previous = c.fleet.rollbackTarget(current, abi.Cache)
	overview.Trigger.Previous = c.fleet.rollbackTarget(current, abi.Trigger)

	overview.Fleet = &policy.Fleet{Connected: fromNATS}
	if trial := current.canaryStep(); trial != nil {
		overview.Fleet.Canary = trial.Canary
	}
	for _, member := range members {
		overview.Fleet.Edges = append(overview.Fleet.Edges, policy.Member{
			Name:    member.Name,
			Cache:   member.CachePolicy,
			Trigger: member.TriggerPolicy,
			Behind:  member.Revision < current.revision,
			Problem: member.Problem,
		})
	}
	return overview
}

// rollbackTarget returns the name of the policy that this edge would run after the fleet rolled back a role, or "" if
// there is nothing to roll back.
func (f *Fleet) rollbackTarget(current rollout, role abi.Role) string {
	rolledBack := current
	rolledBack.Steps = slices.Clone(current.Steps)
	if err := rolledBack.undo(role.String()); err != nil {
		return ""
	}
	earlierStep := rolledBack.stepFor(f.cfg.Name, role.String())

	f.mu.Lock()
	defer f.mu.Unlock()
	ownPolicy := f.saved.OwnPolicies[role.String()]
	return cmp.Or(earlierStep.Name, ownPolicy.Name)
}

// Push has the fleet run an uploaded module.
func (c controller) Push(wasm []byte, selection policy.Selection) error {
	if selection.Shadow {
		return c.local.Push(wasm, selection)
	}
	module := append([]byte{}, wasm...) // never nil, even if empty: nil would select the plugin of that name
	return c.rollOut(selection, module, nil)
}

// Use has the fleet run a plugin that this edge has.
func (c controller) Use(selection policy.Selection) error {
	if selection.Shadow {
		return c.local.Use(selection)
	}
	return c.rollOut(selection, nil, nil)
}

// ApplyPlan has the fleet follow a placement plan. That is a change to the cache policy that keeps planned files, so a
// plan has canaries and rollback like any policy.
func (c controller) ApplyPlan(file []byte, selection policy.Selection) error {
	plan, err := planfile.Read(bytes.NewReader(file))
	if err != nil {
		return err
	}

	members, _ := c.fleet.allMembers(freshList)
	isMember := func(edge placement.Edge) bool { return indexOfMember(members, edge.Name) >= 0 }
	if !slices.ContainsFunc(plan.Edges, isMember) {
		return fmt.Errorf("the plan is for other edges, such as %q, and this fleet has %s: "+
			"use their --name in the topology", plan.Edges[0].Name, joinNames(members))
	}

	compressed, err := plan.Marshal(true)
	if err != nil {
		return err
	}
	selection.Name = placement.Policy
	return c.rollOut(selection, nil, compressed)
}

// rollOut tries a policy on this edge, and only if it passes adds it to the fleet's rollout. wasm is nil for a plugin
// that this edge has under the selection's name. planFile is nil unless the policy follows a plan.
func (c controller) rollOut(selection policy.Selection, wasm, planFile []byte) error {
	if selection.Canary == admin.ThisEdge {
		selection.Canary = c.fleet.cfg.Name
	}
	members, _ := c.fleet.allMembers(freshList)
	if selection.Canary != "" && indexOfMember(members, selection.Canary) < 0 {
		return fmt.Errorf("there is no edge %q to be the canary: the fleet has %s",
			selection.Canary, joinNames(members))
	}
	if _, err := c.fleet.currentConn(); err != nil { // fail before the compilation, which takes seconds
		return err
	}

	chosen, role, module, err := c.fleet.edge.Policies.Prepare(wasm, selection)
	if err != nil {
		return err
	}

	next := step{ID: randomID(), Role: role.String(), Policy: chosen, Canary: selection.Canary}
	if planFile != nil {
		next.PlanDigest = state.Digest(planFile)
	}
	addStep := func(r *rollout) error {
		r.add(next)
		return nil
	}
	return c.fleet.publish(addStep, module, planFile)
}

// Promote gives every edge the policy that is on trial, provided that the canary is running it without a problem.
func (c controller) Promote() error {
	return c.fleet.publish(func(r *rollout) error {
		trial := r.canaryStep()
		if trial == nil {
			return errors.New("nothing is on trial: start one with panotile plugin push --canary")
		}

		members, _ := c.fleet.allMembers(freshList)
		i := indexOfMember(members, trial.Canary)
		if i < 0 || members[i].Revision < r.revision {
			return fmt.Errorf("the canary %s is gone, or has yet to start %s: "+
				"wait, or undo the trial with panotile plugin rollback", trial.Canary, trial.Name)
		}
		if problem := members[i].Problem; problem != "" {
			return fmt.Errorf("%s fails on the canary %s (%s): undo the trial with panotile plugin rollback",
				trial.Name, trial.Canary, problem)
		}

		trial.Canary = ""
		return nil
	})
}

// Rollback undoes the fleet's last change of a role or, for "", its last change of all.
func (c controller) Rollback(role string) error {
	isRole := role == abi.Cache.String() || role == abi.Trigger.String()
	if role != "" && !isRole {
		return fmt.Errorf("%q is not a role: say cache or trigger", role)
	}
	return c.fleet.publish(func(r *rollout) error { return r.undo(role) })
}

// indexOfMember returns the index of the first member with a name, or -1.
func indexOfMember(members []Member, name string) int {
	return slices.IndexFunc(members, func(member Member) bool { return member.Name == name })
}

// joinNames lists members for an error message, like "a, b, c, d, e, 3 more".
func joinNames(members []Member) string {
	var names []string
	for _, member := range members[:min(len(members), maxNamesInError)] {
		names = append(names, member.Name)
	}
	if unnamed := len(members) - maxNamesInError; unnamed > 0 {
		names = append(names, fmt.Sprintf("%d more", unnamed))
	}
	return strings.Join(names, ", ")
}
