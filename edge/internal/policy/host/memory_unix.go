//go:build unix

package host

import (
	"context"

	"github.com/tetratelabs/wazero/experimental"
	"golang.org/x/sys/unix"
)

// reserveMemory returns a context in which wazero makes a guest's memory one mapping
// outside Go's heap. The memory then grows without being copied, costs only the pages
// touched, and returns to the system on release, which may be called more than once.
func reserveMemory(ctx context.Context) (_ context.Context, release func()) {
	const noFile = -1
	pages, err := unix.Mmap(noFile, 0, MaxMemoryBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return ctx, func() {} // wazero uses the heap
	}

	memory := &mappedMemory{pages: pages}
	allocator := experimental.MemoryAllocatorFunc(func(_, _ uint64) experimental.LinearMemory { return memory })
	return experimental.WithMemoryAllocator(ctx, allocator), memory.Free
}

// mappedMemory is an experimental.LinearMemory in a mapping of the largest size that a guest may have.
type mappedMemory struct {
	pages []byte // nil once it is freed
}

// Reallocate returns the memory at a new size. It never moves.
func (m *mappedMemory) Reallocate(size uint64) []byte { return m.pages[:size] }

// Free unmaps the memory, unless that has been done.
func (m *mappedMemory) Free() {
	if m.pages != nil {
		_ = unix.Munmap(m.pages)
		m.pages = nil
	}
}
