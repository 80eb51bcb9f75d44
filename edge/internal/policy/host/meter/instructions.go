// This file steps over instructions. It decodes only enough of each to find the
// next, and to refuse what is not in WebAssembly 2.0 or would escape the meter.

package meter

import (
	"errors"
	"fmt"
)

// instructionKind says how an instruction matters to the meter.
type instructionKind int

const (
	kindOther instructionKind = iota
	kindLoop                  // it begins a loop
	kindBulk                  // it copies or fills, and so its time depends on a length
	kindEnd                   // it ends a block, a function or an expression
)

// readInstruction reads one instruction with its immediate operands.
func (m *module) readInstruction(r *reader) instructionKind {
	opcode := r.byte()
	switch opcode {
	case opEnd:
		return kindEnd
	case opLoop:
		m.readBlockType(r)
		return kindLoop
	case opMiscPrefix:
		return readMiscInstruction(r)
	case opSIMDPrefix:
		readSIMDInstruction(r)
	default:
		m.readOperands(r, opcode)
	}
	return kindOther
}

// readOperands reads the immediate operands of an ordinary instruction with an opcode of one byte.
func (m *module) readOperands(r *reader, opcode byte) {
	if opcode >= opFirstNumeric && opcode <= opLastNumeric {
		return // arithmetic, comparisons and conversions have none
	}
	if opcode >= opFirstLoad && opcode <= opLastStore {
		readMemoryArgument(r)
		return
	}

	switch opcode {
	case opUnreachable, opNop, opElse, opReturn, opDrop, opSelect, opRefIsNull:
		// These have none.
	case opBlock, opIf:
		m.readBlockType(r)
	case opGlobalGet, opGlobalSet:
		r.index(m.globalCount)
	case opCall, opRefFunc:
		r.index(m.functionCount)
	case opBr, opBrIf, opLocalGet, opLocalSet, opLocalTee, opTableGet, opTableSet,
		opMemorySize, opMemoryGrow, opI32Const, opI64Const, opRefNull:
		r.leb128()
	case opCallIndirect:
		r.leb128() // the type
		r.leb128() // the table
	case opBrTable:
		r.vector(func() { r.leb128() }) // the labels
		r.leb128()                      // the default label
	case opSelectTyped:
		r.sizedBytes() // the types, of one byte each
	case opF32Const:
		r.bytes(f32Bytes)
	case opF64Const:
		r.bytes(f64Bytes)
	default:
		r.fail(unsupportedError(uint64(opcode)))
	}
}

// readBlockType reads the type of a block: empty, one value type, or the index of one of the guest's own types.
func (m *module) readBlockType(r *reader) {
	blockType := r.leb128()
	isInline := blockType >= typeEmpty && blockType <= typeI32
	if !isInline && blockType >= m.typeCount {
		r.fail(ErrTruncated)
	}
}

// readMemoryArgument reads the operands of a load or a store.
func readMemoryArgument(r *reader) {
	r.leb128() // the alignment
	r.leb128() // the offset
}

// readMiscInstruction reads the rest of an instruction that begins with opMiscPrefix.
func readMiscInstruction(r *reader) instructionKind {
	opcode := r.leb128()
	if opcode <= miscLastTruncSat {
		return kindOther
	}

	// The operands are all indexes: of segments, memories or tables.
	switch opcode {
	case miscDataDrop, miscElemDrop, miscTableSize:
		r.leb128()
	case miscMemoryInit, miscMemoryCopy, miscTableInit, miscTableCopy:
		r.leb128()
		r.leb128()
		return kindBulk
	case miscMemoryFill, miscTableFill:
		r.leb128()
		return kindBulk
	case miscTableGrow:
		r.fail(errors.New("the module uses table.grow, which would escape the memory limit: " +
			"link it with a table of fixed size"))
	default:
		r.fail(unsupportedError(opMiscPrefix<<8 | opcode))
	}
	return kindOther
}

// readSIMDInstruction reads the rest of an instruction that begins with opSIMDPrefix. Most have no operands.
func readSIMDInstruction(r *reader) {
	opcode := r.leb128()
	switch {
	case opcode <= simdStore, opcode == simdLoad32Zero, opcode == simdLoad64Zero:
		readMemoryArgument(r)
	case opcode == simdConst, opcode == simdShuffle:
		r.bytes(v128Bytes)
	case opcode >= simdFirstLaneAccess && opcode <= simdLastLaneAccess:
		r.byte() // the lane
	case opcode >= simdFirstLaneLoad && opcode <= simdLastLaneStore:
		readMemoryArgument(r)
		r.byte() // the lane
	case opcode > simdLastOpcode:
		r.fail(unsupportedError(opSIMDPrefix<<16 | opcode))
	}
}

// readConstExpression reads a constant expression, up to and including its end.
func (m *module) readConstExpression(r *reader) {
	for r.err == nil {
		kind := m.readInstruction(r)
		if kind == kindEnd {
			return
		}
	}
}

// unsupportedError reports an opcode or a type from a later version of WebAssembly.
func unsupportedError(code uint64) error {
	return fmt.Errorf("the module uses instruction %#x, which is not in WebAssembly 2.0: "+
		"build without threads, tail calls, exceptions and garbage-collected types", code)
}
