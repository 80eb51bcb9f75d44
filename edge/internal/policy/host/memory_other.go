//go:build !unix

package host

import "context"

// reserveMemory leaves a guest's memory to wazero, which keeps it on Go's heap, so
// there is nothing to release. On Unix the function maps the memory itself.
func reserveMemory(ctx context.Context) (_ context.Context, release func()) {
	return ctx, func() {}
}
