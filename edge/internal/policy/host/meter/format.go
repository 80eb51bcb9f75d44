// This file names the numbers of the WebAssembly 2.0 binary format, as chapter 5
// of the WebAssembly Core Specification fixes them.

package meter

// preamble is the magic number and the version with which a module begins.
const preamble = "\x00asm\x01\x00\x00\x00"

// The IDs of the sections.
const (
	customSection = iota
	typeSection
	importSection
	functionSection
	tableSection
	memorySection
	globalSection
	exportSection
	startSection
	elementSection
	codeSection
	dataSection
	dataCountSection
)

// The custom section that holds names for debugging, and its subsection for those of functions.
const (
	nameSectionName         = "name"
	functionNamesSubsection = 1
)

// The encodings of types.
const (
	typeEmpty     = 0x40 // of a block that has no result
	typeFunc      = 0x60 // begins a function's signature
	typeExternRef = 0x6f
	typeFuncRef   = 0x70
	typeV128      = 0x7b // f64, f32 and i64 lie between this and typeI32
	typeI32       = 0x7f
)

// The kinds of import and export.
const (
	externFunc   = 0
	externGlobal = 3
)

const (
	// globalMutable follows the type of a global that can be set.
	globalMutable = 1
	// limitsHaveMax is the flag of a table's limits that says that a maximum follows the minimum.
	limitsHaveMax = 1
)

// The bits of an element segment's first number, which say what follows.
const (
	elementNotActive   = 1 << 0 // it is passive or declarative, and so has no offset
	elementTableIndex  = 1 << 1 // if it is active, it names its table
	elementExpressions = 1 << 2 // its items are expressions, and not indexes of functions
)

// The modes of a data segment. Mode 0 is active, in memory 0.
const (
	dataPassive     = 1 // it has no offset
	dataMemoryIndex = 2 // it is active, and names its memory
)

// The opcodes of one byte. A range of opcodes that are read alike is named by its first and last.
const (
	opUnreachable  = 0x00
	opNop          = 0x01
	opBlock        = 0x02
	opLoop         = 0x03
	opIf           = 0x04
	opElse         = 0x05
	opEnd          = 0x0b
	opBr           = 0x0c
	opBrIf         = 0x0d
	opBrTable      = 0x0e
	opReturn       = 0x0f
	opCall         = 0x10
	opCallIndirect = 0x11
	opDrop         = 0x1a
	opSelect       = 0x1b
	opSelectTyped  = 0x1c
	opLocalGet     = 0x20
	opLocalSet     = 0x21
	opLocalTee     = 0x22
	opGlobalGet    = 0x23
	opGlobalSet    = 0x24
	opTableGet     = 0x25
	opTableSet     = 0x26
	opFirstLoad    = 0x28 // i32.load
	opLastStore    = 0x3e // i64.store32
	opMemorySize   = 0x3f
	opMemoryGrow   = 0x40
	opI32Const     = 0x41
	opI64Const     = 0x42
	opF32Const     = 0x43
	opF64Const     = 0x44
	opFirstNumeric = 0x45 // i32.eqz
	opI32LtS       = 0x48
	opI32Sub       = 0x6b
	opI32Or        = 0x72
	opI32ShrU      = 0x76
	opLastNumeric  = 0xc4 // i64.extend32_s
	opRefNull      = 0xd0
	opRefIsNull    = 0xd1
	opRefFunc      = 0xd2
	opMiscPrefix   = 0xfc
	opSIMDPrefix   = 0xfd
)

// The opcodes that follow opMiscPrefix.
const (
	miscLastTruncSat = 7 // the saturating conversions from floats start at 0
	miscMemoryInit   = 8
	miscDataDrop     = 9
	miscMemoryCopy   = 10
	miscMemoryFill   = 11
	miscTableInit    = 12
	miscElemDrop     = 13
	miscTableCopy    = 14
	miscTableGrow    = 15
	miscTableSize    = 16
	miscTableFill    = 17
)

// The opcodes that follow opSIMDPrefix.
const (
	simdStore           = 11 // v128.store; the plain loads start at 0
	simdConst           = 12
	simdShuffle         = 13
	simdFirstLaneAccess = 21 // i8x16.extract_lane_s
	simdLastLaneAccess  = 34 // f64x2.replace_lane
	simdFirstLaneLoad   = 84 // v128.load8_lane
	simdLastLaneStore   = 91 // v128.store64_lane
	simdLoad32Zero      = 92
	simdLoad64Zero      = 93
	simdLastOpcode      = 255
)

// The sizes in bytes of immediate values.
const (
	f32Bytes  = 4
	f64Bytes  = 8
	v128Bytes = 16
)
