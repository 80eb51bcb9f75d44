package admin

import (
	"context"
	"errors"
	"net/http"
	"net/url"
)

// MaxPlanBytes limits a plan as it is uploaded.
const MaxPlanBytes = 64 << 20

// ThisEdge names as a canary the edge that is asked.
const ThisEdge = "."

// Fleet is the other edges' part of an Overview.
type Fleet struct {
	Connected bool     `json:"connected"`        // to NATS; otherwise Edges is as it last was
	Canary    string   `json:"canary,omitempty"` // the edge that has a policy on trial
	Edges     []Member `json:"edges"`
}

// Member is the policies of one edge.
type Member struct {
	Name    string `json:"name"`
	Cache   string `json:"cache"`
	Trigger string `json:"trigger"`
	Behind  bool   `json:"behind,omitempty"` // it has yet to deal with the last change
	Problem string `json:"problem,omitempty"`
}

// FleetController is a Controller whose changes reach every edge of a fleet. One that
// some edges cannot follow still stands, and the error says so.
type FleetController interface {
	Controller
	Local() Controller
	// Promote gives every edge the policy that is on trial.
	Promote() error
	// ApplyPlan takes a plan's file, and any canary.
	ApplyPlan(file []byte, s Selection) error
}

var errNoFleet = errors.New("the edge is in no fleet, which a canary or a plan needs: start it with --fleet or --fleet-listen")

// scope returns the controller that a request is for.
func scope(c Controller, r *http.Request) Controller {
	if f, ok := c.(FleetController); ok && r.URL.Query().Get("local") == "true" {
		return f.Local()
	}
	return c
}

func checkCanary(c Controller, s Selection) error {
	if _, ok := c.(FleetController); s.Canary != "" && !ok {
		return errNoFleet
	} else if s.Canary != "" && s.Shadow {
		return requestError{errors.New("a shadow runs on the edge that is asked, and has no canary: ask for one or the other")}
	}
	return nil
}

func inFleet(c Controller, act func(FleetController) error) error {
	if f, ok := c.(FleetController); ok {
		return act(f)
	}
	return errNoFleet
}

// Promote gives every edge the policy that is on trial.
func (c Client) Promote(ctx context.Context) (*Overview, error) {
	return c.call(ctx, http.MethodPost, "promote", nil)
}

// ApplyPlan uploads a plan, and has the fleet, or only a canary, follow it.
func (c Client) ApplyPlan(ctx context.Context, file []byte, canary string) (*Overview, error) {
	return c.call(ctx, http.MethodPut, "plan?"+url.Values{"canary": {canary}}.Encode(), file)
}
