// Package always is the trigger that asks for every missing tile to be
// reconstructed, by the method that the edge thinks best.
package always

import "github.com/panotile/panotile/plugins/sdk"

type policy struct{ sdk.Base }

// New returns the policy.
func New() sdk.Policy { return new(policy) }

// Decide returns method 0, which leaves the choice of method to the edge.
func (*policy) Decide(*sdk.Request, *sdk.Outlook) (method uint32, reconstruct bool) { return 0, true }
