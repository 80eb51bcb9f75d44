//go:build !purego

package plane

const haveAssembly = true

// weighBlocks is Weigh for a row of blocks, which starts offset bytes into each term.
//
//go:noescape
func weighBlocks(dst *byte, dstStride int, terms *Term, count, offset, stride, blocks int, shift uint)

//go:noescape
func compareBlocks(a *byte, strideA int, b *byte, strideB int) (squares, sum int32)
