package host

import (
	"fmt"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// nativeGuest is a Go policy that is called directly, with no limit on its time or memory.
type nativeGuest struct {
	policy sdk.Policy
	env    *hostEnv
}

// handle passes an event to the policy. A panic becomes an error, as a trap does in the sandbox.
func (n *nativeGuest) handle(event *abi.Event) (answer []abi.Action, err error) {
	defer func() {
		if value := recover(); value != nil {
			err = panicError(value)
		}
	}()
	return sdk.Handle(n.policy, n.env, event), nil
}

func (*nativeGuest) close() {}

// panicError explains a panic: either a call on a model that could not be met, or the policy's own crash.
func panicError(value any) error {
	if failure, ok := value.(models.Failure); ok {
		return failure
	}
	return fmt.Errorf("it crashed: panic: %v", value)
}
