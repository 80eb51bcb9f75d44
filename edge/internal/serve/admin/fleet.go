package admin

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/panotile/panotile/edge/internal/policy"
)

// MaxPlanBytes limits a plan as it is uploaded.
const MaxPlanBytes = 64 << 20

// ThisEdge names as a canary the edge that is asked.
const ThisEdge = "."

// FleetController is a Controller whose changes reach every edge of a fleet. One that
// some edges cannot follow still stands, and the error says so.
type FleetController interface {
	policy.Controller
	Local() policy.Controller
	// Promote gives every edge the policy that is on trial.
	Promote() error
	// ApplyPlan takes a plan's file, and any canary.
	ApplyPlan(file []byte, s policy.Selection) error
}

var errNoFleet = errors.New("the edge is in no fleet, which a canary or a plan needs: start it with --fleet or --fleet-listen")

// scope returns the controller that a request is for.
func scope(c policy.Controller, r *http.Request) policy.Controller {
	if f, ok := c.(FleetController); ok && r.URL.Query().Get("local") == "true" {
		return f.Local()
	}
	return c
}

func checkCanary(c policy.Controller, s policy.Selection) error {
	if _, ok := c.(FleetController); s.Canary != "" && !ok {
		return errNoFleet
	} else if s.Canary != "" && s.Shadow {
		return requestError{errors.New("a shadow runs on the edge that is asked, and has no canary: ask for one or the other")}
	}
	return nil
}

func inFleet(c policy.Controller, act func(FleetController) error) error {
	if f, ok := c.(FleetController); ok {
		return act(f)
	}
	return errNoFleet
}

// Promote gives every edge the policy that is on trial.
func (c Client) Promote(ctx context.Context) (*policy.Overview, error) {
	return c.call(ctx, http.MethodPost, "promote", nil)
}

// ApplyPlan uploads a plan, and has the fleet, or only a canary, follow it.
func (c Client) ApplyPlan(ctx context.Context, file []byte, canary string) (*policy.Overview, error) {
	return c.call(ctx, http.MethodPut, "plan?"+url.Values{"canary": {canary}}.Encode(), file)
}
