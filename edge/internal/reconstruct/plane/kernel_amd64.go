//go:build !purego

package plane

import "golang.org/x/sys/cpu"

const haveAssembly = true

var haveWide = cpu.X86.HasAVX2

// weighRows is Weigh for a width of at least wideBlock.
//
//go:noescape
func weighRows(dst *byte, dstStride int, terms *Term, count, stride, width, height int, shift uint)

// weighBlocks is Weigh for a row of blocks, which starts offset bytes into each term.
//
//go:noescape
func weighBlocks(dst *byte, dstStride int, terms *Term, count, offset, stride, blocks int, shift uint)

//go:noescape
func compareBlocks(a *byte, strideA int, b *byte, strideB int) (squares, sum int32)
