package meter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

const (
	opUnreachable = 0x00
	opLoop        = 0x03
	opIf          = 0x04
	opEnd         = 0x0b
	opCall        = 0x10
	opDrop        = 0x1a
	opLocalGet    = 0x20
	opGlobalGet   = 0x23
	opGlobalSet   = 0x24
	opMemoryGrow  = 0x40
	opConst       = 0x41
	opLess        = 0x48
	opSub         = 0x6b
	opOr          = 0x72
	opShiftRight  = 0x76
	opRefFunc     = 0xd2
	opMisc        = 0xfc
	opVector      = 0xfd

	typeI32   = 0x7f
	typeEmpty = 0x40

	// A guest returns to Go at least every fuel × stride instructions.
	stride    = 512
	fuelShift = 12
	// bulkShift charges a unit of fuel for every 256 bytes copied or filled.
	bulkShift = 8
)

// class says what an instruction needs of the meter.
type class int

const (
	plain class = iota
	loop
	bulk
	end
)

// instruction reads one instruction of WebAssembly 2.0.
func (m *module) instruction(r *reader) class {
	switch op := r.byte(); {
	case op == opEnd:
		return end
	case op >= 0x45 && op <= 0xc4, op <= 0x01, op == 0x05, op == 0x0f, op == opDrop, op == 0x1b, op == 0xd1:
	case op == opGlobalGet, op == opGlobalSet:
		m.index(r, m.globals)
	case op == opCall, op == opRefFunc:
		m.index(r, m.functions)
	case op == 0x02, op == opIf, op == opLoop:
		if t := r.number(); t >= m.types && (t < typeEmpty || t > typeI32) {
			r.fail(ErrTruncated)
		}
		if op == opLoop {
			return loop
		}
	case op == 0x0c, op == 0x0d, op >= opLocalGet && op <= 0x26, op >= 0x3f && op <= 0x42, op == 0xd0:
		r.number()
	case op == 0x11, op >= 0x28 && op <= 0x3e: // call_indirect, loads and stores
		r.number()
		r.number()
	case op == 0x0e: // br_table
		r.each(func() { r.number() })
		r.number()
	case op == 0x1c: // typed select
		r.sized()
	case op == 0x43:
		r.bytes(4)
	case op == 0x44:
		r.bytes(8)
	case op == opMisc:
		return misc(r)
	case op == opVector:
		vector(r)
	default:
		r.fail(unsupported(uint64(op)))
	}
	return plain
}

// index reads an index that must be one of the guest's own, so that it cannot
// name what the meter appends.
func (*module) index(r *reader, count uint64) {
	if r.number() >= count {
		r.fail(ErrTruncated)
	}
}

func misc(r *reader) class {
	switch op := r.number(); op {
	case 0, 1, 2, 3, 4, 5, 6, 7: // saturating conversions
	case 9, 13, 16: // data.drop, elem.drop, table.size
		r.number()
	case 8, 10, 12, 14: // init and copy, of memory and tables
		r.number()
		r.number()
		return bulk
	case 11, 17: // fill
		r.number()
		return bulk
	case 15:
		r.fail(errors.New("the module uses table.grow, which would escape the memory limit: link it with a table of fixed size"))
	default:
		r.fail(unsupported(opMisc<<8 | op))
	}
	return plain
}

func vector(r *reader) {
	op := r.number()
	if op <= 11 || op >= 84 && op <= 93 { // loads and stores
		r.number()
		r.number()
	}
	switch {
	case op == 12, op == 13: // const and shuffle
		r.bytes(16)
	case op >= 21 && op <= 34, op >= 84 && op <= 91: // with a lane
		r.byte()
	case op > 255:
		r.fail(unsupported(opVector<<16 | op))
	}
}

func unsupported(op uint64) error {
	return fmt.Errorf("the module uses instruction %#x, which is not in WebAssembly 2.0: build without threads, tail calls, exceptions and garbage-collected types", op)
}

// expression reads a constant expression.
func (m *module) expression(r *reader) {
	for last := plain; last != end && r.err == nil; {
		last = m.instruction(r)
	}
}

// body reads a function and returns it with a tick at its start, in each loop
// and along straight code, and a charge before each bulk operation.
func (m *module) body(r *reader, tick []byte) []byte {
	mark, locals := r.rest, uint64(0)
	r.each(func() {
		locals += min(r.number(), maxLocals+1)
		valueType(r)
	})
	if m.locals += locals; locals > maxLocals || m.locals > maxTotalLocals {
		r.fail(fmt.Errorf("the module has over %d locals in a function, or %d in all: build it with optimisation", maxLocals, maxTotalLocals))
	}
	out := append(append(make([]byte, 0, len(mark)+len(mark)/8+2*len(tick)), r.since(mark)...), tick...)
	for run := 0; len(r.rest) > 0; run++ {
		if run == stride {
			out, run = append(out, tick...), 0
		}
		mark = r.rest
		c := m.instruction(r)
		if c == bulk {
			out = append(out, op(opCall, m.charge())...)
		}
		if out = append(out, r.since(mark)...); c == loop {
			out, run = append(out, tick...), 0
		}
	}
	return out
}

// The indexes of what is appended to the module.
func (m *module) fuel() uint64   { return m.globals }
func (m *module) stop() uint64   { return m.globals + 1 }
func (m *module) refuel() uint64 { return m.functions }
func (m *module) charge() uint64 { return m.functions + 1 }

func op(code byte, operand uint64) []byte { return binary.AppendUvarint([]byte{code}, operand) }

// spend takes an amount of fuel, and calls refuel if it ran out or Stop is set.
func (m *module) spend(amount ...byte) []byte {
	return slices.Concat(
		op(opGlobalGet, m.fuel()), amount, []byte{opSub}, op(opGlobalSet, m.fuel()),
		op(opGlobalGet, m.fuel()), op(opGlobalGet, m.stop()), []byte{opOr, opConst, 0, opLess},
		[]byte{opIf, typeEmpty}, op(opCall, m.refuel()), []byte{opEnd},
	)
}

// helpers returns the bodies of refuel and charge.
func (m *module) helpers() [][]byte {
	refuel := slices.Concat(
		// Growing memory by nothing is a way into Go that needs no import, and
		// so leaves the module's function indexes as they are.
		[]byte{0, opConst, 0, opMemoryGrow, 0, opDrop},
		op(opConst, 1<<fuelShift), op(opGlobalSet, m.fuel()),
		op(opGlobalGet, m.stop()), []byte{opIf, typeEmpty, opUnreachable, opEnd, opEnd},
	)
	charge := slices.Concat([]byte{0}, m.spend(opLocalGet, 0, opConst, bulkShift, opShiftRight), []byte{opLocalGet, 0, opEnd})
	return [][]byte{refuel, charge}
}
