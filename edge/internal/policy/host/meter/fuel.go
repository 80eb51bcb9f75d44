// This file rewrites the code section. It adds two globals and two functions to
// the module, and puts fuel checks into the guest's own functions. In pseudocode:
//
//	var fuel, stop int32
//
//	// A check, which is inlined:
//	fuel -= amount
//	if fuel|stop < 0 { refuel() }
//
//	func refuel() { memory.grow(0); fuel = fuelPerRefill; if stop != 0 { trap } }
//	func chargeBulk(length int32) int32 { check(length >> bulkFuelShift); return length }

package meter

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// A guest returns to Go at least every fuelPerRefill × maxUncheckedRun instructions.
// Smaller values would stop it sooner, and make it slower.
const (
	// maxUncheckedRun is the most instructions that may follow each other with no fuel check.
	maxUncheckedRun = 512
	// fuelPerRefill is the fuel that refuel grants. It is written as unsigned LEB128
	// where i32.const reads signed, so the two encodings of it must be the same.
	fuelPerRefill = 1 << 12
	// bulkFuelShift charges a unit of fuel for every 256 bytes copied or filled.
	bulkFuelShift = 8
)

// A few bytes can declare any number of locals, which wazero would allocate, so they are bounded.
const (
	maxLocalsPerFunction = 50_000
	maxTotalLocals       = 4_000_000
)

// The indexes of the globals and functions that the meter appends to the module.
func (m *module) fuelGlobal() uint64     { return m.globalCount }
func (m *module) stopGlobal() uint64     { return m.globalCount + 1 }
func (m *module) refuelFunc() uint64     { return m.functionCount }
func (m *module) chargeBulkFunc() uint64 { return m.functionCount + 1 }

// meterCode replaces the code section with the metered functions, followed by refuel and chargeBulk.
func (m *module) meterCode() error {
	unitCheck := m.fuelCheck([]byte{opI32Const, 1})

	var bodies [][]byte
	section := reader{rest: m.sections[codeSection]}
	section.vector(func() {
		body := reader{rest: section.sizedBytes()}
		bodies = append(bodies, m.meterFunction(&body, unitCheck))
		if body.err != nil {
			section.fail(body.err)
		}
	})
	if section.err != nil {
		return section.err
	}
	bodies = append(bodies, m.refuelBody(), m.chargeBulkBody())

	code := binary.AppendUvarint(nil, uint64(len(bodies)))
	for _, body := range bodies {
		code = appendSized(code, body)
	}
	m.sections[codeSection] = code
	return nil
}

// meterFunction reads a function's body, and returns it with unitCheck at its start,
// at the top of each loop and after each long run of code, and with a call of
// chargeBulk before each bulk operation.
func (m *module) meterFunction(r *reader, unitCheck []byte) []byte {
	body := r.rest
	m.readLocals(r)

	expectedSize := len(body) + len(body)/8 + 2*len(unitCheck)
	out := make([]byte, 0, expectedSize)
	out = append(out, r.readSince(body)...)
	out = append(out, unitCheck...)

	uncheckedRun := 0
	for len(r.rest) > 0 {
		if uncheckedRun == maxUncheckedRun {
			out = append(out, unitCheck...)
			uncheckedRun = 0
		}

		mark := r.rest
		kind := m.readInstruction(r)
		if kind == kindBulk {
			// The operation's length is on top of the stack, and chargeBulk leaves it there.
			out = append(out, instruction(opCall, m.chargeBulkFunc())...)
		}
		out = append(out, r.readSince(mark)...)
		if kind == kindLoop {
			out = append(out, unitCheck...)
			uncheckedRun = 0
		}
		uncheckedRun++
	}
	return out
}

// readLocals reads the declarations at the start of a function's body, and holds them to the limits.
func (m *module) readLocals(r *reader) {
	var locals uint64
	r.vector(func() {
		count := r.leb128()
		locals += min(count, maxLocalsPerFunction+1) // clamped, so that the sum cannot overflow
		readValueType(r)
	})

	m.totalLocals += locals
	if locals > maxLocalsPerFunction || m.totalLocals > maxTotalLocals {
		r.fail(fmt.Errorf("the module has over %d locals in a function, or %d in all: build it with optimisation",
			maxLocalsPerFunction, maxTotalLocals))
	}
}

// fuelCheck returns code that spends fuel, and calls refuel if it has run out or
// Stop is set. pushAmount is the code that puts the amount on the stack.
func (m *module) fuelCheck(pushAmount []byte) []byte {
	return slices.Concat(
		// fuel -= amount
		instruction(opGlobalGet, m.fuelGlobal()),
		pushAmount,
		[]byte{opI32Sub},
		instruction(opGlobalSet, m.fuelGlobal()),

		// Stop is 0 or -1, so fuel|stop < 0 tests both globals with one branch.
		instruction(opGlobalGet, m.fuelGlobal()),
		instruction(opGlobalGet, m.stopGlobal()),
		[]byte{opI32Or, opI32Const, 0, opI32LtS},
		[]byte{opIf, typeEmpty},
		instruction(opCall, m.refuelFunc()),
		[]byte{opEnd},
	)
}

// noLocals begins the body of a function that declares no locals.
const noLocals = 0

// refuelBody returns the function that passes through Go, refills the fuel, and traps if Stop is set.
func (m *module) refuelBody() []byte {
	return slices.Concat(
		[]byte{noLocals},

		// Growing memory by nothing is a way into Go that needs no import, and
		// so leaves the module's function indexes as they are.
		[]byte{opI32Const, 0, opMemoryGrow, 0, opDrop},

		// fuel = fuelPerRefill
		instruction(opI32Const, fuelPerRefill),
		instruction(opGlobalSet, m.fuelGlobal()),

		// if stop != 0 { trap }
		instruction(opGlobalGet, m.stopGlobal()),
		[]byte{opIf, typeEmpty, opUnreachable, opEnd},

		[]byte{opEnd},
	)
}

// chargeBulkBody returns the function that spends fuel in proportion to a bulk
// operation's length. It takes that length, and returns it unchanged.
func (m *module) chargeBulkBody() []byte {
	const length = 0 // the index of the parameter
	pushAmount := []byte{opLocalGet, length, opI32Const, bulkFuelShift, opI32ShrU}
	return slices.Concat(
		[]byte{noLocals},
		m.fuelCheck(pushAmount),
		[]byte{opLocalGet, length, opEnd},
	)
}

// instruction encodes an instruction that has one operand.
func instruction(opcode byte, operand uint64) []byte {
	return binary.AppendUvarint([]byte{opcode}, operand)
}
