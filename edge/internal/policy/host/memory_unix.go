//go:build unix

package host

import (
	"context"

	"github.com/tetratelabs/wazero/experimental"
	"golang.org/x/sys/unix"
)

// reserveMemory arranges for a guest's memory to be one mapping outside Go's
// heap. It then grows without being copied, costs only the pages touched, and
// returns to the system on release, which may be called more than once.
func reserveMemory(ctx context.Context) (_ context.Context, release func()) {
	pages, err := unix.Mmap(-1, 0, MaxMemoryBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return ctx, func() {} // wazero uses the heap
	}
	m := &mapping{pages}
	allocate := func(_, _ uint64) experimental.LinearMemory { return m }
	return experimental.WithMemoryAllocator(ctx, experimental.MemoryAllocatorFunc(allocate)), m.Free
}

type mapping struct{ pages []byte }

func (m *mapping) Reallocate(size uint64) []byte { return m.pages[:size] }

func (m *mapping) Free() {
	if m.pages != nil {
		_ = unix.Munmap(m.pages)
		m.pages = nil
	}
}
