package admin

// This file has the calls that only an edge in a fleet takes.

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/panotile/panotile/edge/internal/policy"
)

// MaxPlanBytes limits the size of an uploaded plan.
const MaxPlanBytes = 64 << 20

// ThisEdge is the name of a canary that stands for the edge that is asked.
const ThisEdge = "."

// FleetController is a Controller whose changes reach every edge of a fleet. A change that some edges cannot follow
// still stands on the others, and the error says so.
type FleetController interface {
	policy.Controller
	// Local returns the controller that changes this edge alone.
	Local() policy.Controller
	// Promote gives every edge the policy that is on trial on a canary.
	Promote() error
	// ApplyPlan has the fleet follow the placement plan in a file. The selection may name a canary.
	ApplyPlan(file []byte, selection policy.Selection) error
}

var errNoFleet = errors.New("the edge is in no fleet, which a canary or a plan needs: " +
	"start it with --fleet or --fleet-listen")

// controllerFor returns the controller that a request is for: with ?local=true, a fleet's edge alone.
func controllerFor(c policy.Controller, r *http.Request) policy.Controller {
	fleet, inFleet := c.(FleetController)
	if inFleet && r.URL.Query().Get("local") == "true" {
		return fleet.Local()
	}
	return c
}

// checkCanary refuses a selection that names a canary where there can be none.
func checkCanary(c policy.Controller, selection policy.Selection) error {
	if selection.Canary == "" {
		return nil
	}
	if _, inFleet := c.(FleetController); !inFleet {
		return errNoFleet
	}
	if selection.Shadow {
		return badRequest(errors.New("a shadow runs on the edge that is asked, and has no canary: " +
			"ask for one or the other"))
	}
	return nil
}

// promote handles POST promote.
func promote(c policy.Controller, _ *http.Request) error {
	fleet, inFleet := c.(FleetController)
	if !inFleet {
		return errNoFleet
	}
	return fleet.Promote()
}

// applyPlan handles PUT plan?canary=EDGE, whose body is the plan's file.
func applyPlan(c policy.Controller, r *http.Request) error {
	errTooLarge := fmt.Errorf("the plan is over the limit of %d bytes: plan fewer videos", MaxPlanBytes)
	file, err := readBody(r, MaxPlanBytes, errTooLarge)
	if err != nil {
		return err
	}

	fleet, inFleet := c.(FleetController)
	if !inFleet {
		return errNoFleet
	}
	return fleet.ApplyPlan(file, policy.Selection{Canary: r.URL.Query().Get("canary")})
}
