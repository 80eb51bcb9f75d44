//go:build !amd64 || purego

package plane

const haveAssembly = false

var haveWide = false

func weighRows(*byte, int, *Term, int, int, int, int, uint) { panic("unreachable") }

func weighBlocks(*byte, int, *Term, int, int, int, int, uint) { panic("unreachable") }

func compareBlocks(*byte, int, *byte, int) (squares, sum int32) { panic("unreachable") }
