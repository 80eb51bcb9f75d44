//go:build !unix

package host

import "context"

// reserveMemory leaves a guest's memory to wazero, which keeps it on Go's heap.
func reserveMemory(ctx context.Context) (_ context.Context, release func()) { return ctx, func() {} }
