//go:build !amd64 || purego

package plane

// This build has no assembly, so kernel.go uses its plain Go kernels. The functions below only let it compile.

const haveAssembly = false

var haveAVX2 = false

func weightedSumAVX2(*byte, int, *Term, int, int, int, int, uint) { panic("unreachable") }

func weightedSumSSE2(*byte, int, *Term, int, int, int, int, uint) { panic("unreachable") }

func blockDiffSSE2(*byte, int, *byte, int) (ssd, sum int32) { panic("unreachable") }
