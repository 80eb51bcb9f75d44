//go:build !purego

package plane

import "golang.org/x/sys/cpu"

// This file declares the kernels of kernel_amd64.s. They check no bounds: their callers in kernel.go do.

// haveAssembly reports whether the SSE2 kernels exist. Every amd64 processor can run them.
const haveAssembly = true

// haveAVX2 reports whether this processor can run weightedSumAVX2.
var haveAVX2 = cpu.X86.HasAVX2

// weightedSumAVX2 is WeightedSum of count terms, for a width of at least avx2Width.
//
//go:noescape
func weightedSumAVX2(dst *byte, dstStride int, terms *Term, count, stride, width, height int, shift uint)

// weightedSumSSE2 is WeightedSum of count terms, for one row of 8×8 blocks that starts offset bytes into each term.
//
//go:noescape
func weightedSumSSE2(dst *byte, dstStride int, terms *Term, count, offset, stride, blocks int, shift uint)

// blockDiffSSE2 is BlockDiff.
//
//go:noescape
func blockDiffSSE2(a *byte, strideA int, b *byte, strideB int) (ssd, sum int32)
