// Package never is the trigger that fetches every missing tile.
package never

import "github.com/panotile/panotile/plugins/sdk"

type policy struct{ sdk.Base }

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (*policy) Decide(*sdk.Request, *sdk.Outlook) (method uint32, reconstruct bool) { return 0, false }
