// Package always is the trigger that asks for every missing tile to be
// reconstructed, by the method that the edge thinks best.
package always

import "github.com/panotile/panotile/plugins/sdk"

type policy struct{ sdk.Base }

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (*policy) Decide(*sdk.Request, *sdk.Outlook) (uint32, bool) { return 0, true }
