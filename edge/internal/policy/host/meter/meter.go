// Package meter rewrites a WebAssembly module so that it can always be stopped.
//
// wazero's own cancellation looks only at loops, so recursion that branches runs
// for ever; and since Go cannot preempt compiled code, the next garbage
// collection then halts the whole process. A metered module counts down fuel in
// every function, loop and long run of code. When the fuel is out it passes
// through Go, which lets the scheduler in, and it traps once Stop is set.
//
// The same pass checks every length against the bytes that are there, because
// wazero allocates what a module declares before reading it.
//
// The input is the binary format of WebAssembly 2.0, which chapter 5 of the
// WebAssembly Core Specification defines.
package meter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// The exports that a metered module gains.
const (
	// Stop is an i32 global. Set to -1, from any goroutine, it makes the guest trap.
	Stop = "meter.stop"
	// Start is the module's start function, if it had one. The caller runs it,
	// since during instantiation Stop is out of reach.
	Start = "meter.start"
)

// outputOrder lists the sections of a metered module, in the order that the format
// requires. The start section is left out, because its function is exported as Start.
var outputOrder = []byte{
	typeSection, importSection, functionSection, tableSection, memorySection, globalSection,
	exportSection, elementSection, dataCountSection, codeSection, dataSection, customSection,
}

// module is a module that is being rewritten.
type module struct {
	// sections holds each section's content by its ID, or nil if the module has none.
	sections [dataCountSection + 1][]byte

	// How many of each the guest has. What the meter appends takes the indexes after them.
	typeCount     uint64
	functionCount uint64 // including the imported ones
	globalCount   uint64

	// totalLocals counts the locals of the functions that have been rewritten so far.
	totalLocals uint64
}

// Rewrite returns the metered module, without custom sections other than the
// names of functions. It leaves type checking to the runtime.
func Rewrite(wasm []byte) ([]byte, error) {
	var m module
	if err := m.splitSections(wasm); err != nil {
		return nil, err
	}
	if err := m.scanSections(); err != nil {
		return nil, err
	}
	if err := m.meterCode(); err != nil {
		return nil, err
	}
	m.declareAdditions()

	expectedSize := len(wasm) + len(wasm)/4
	return m.encode(expectedSize), nil
}

// splitSections fills in m.sections, and checks that the module has code and a memory.
func (m *module) splitSections(wasm []byte) error {
	endsInPreamble := bytes.HasPrefix([]byte(preamble), wasm)
	if endsInPreamble {
		return ErrTruncated
	}
	if !bytes.HasPrefix(wasm, []byte(preamble)) {
		return errors.New("this is not a WebAssembly module: make one with panotile plugin build")
	}

	r := reader{rest: wasm[len(preamble):]}
	for len(r.rest) > 0 {
		id := r.byte()
		content := r.sizedBytes()
		if r.err != nil {
			return r.err
		}
		if err := m.addSection(id, content); err != nil {
			return err
		}
	}

	if m.sections[codeSection] == nil {
		return ErrTruncated
	}
	// A memory section that defines anything holds more than the one byte of its count.
	if len(m.sections[memorySection]) < 2 {
		return errors.New(`the module has no memory of its own: define one and export it as "memory"`)
	}
	return nil
}

// addSection stores one section of the input. Of the custom sections, only the names of functions are kept.
func (m *module) addSection(id byte, content []byte) error {
	switch {
	case id == customSection:
		if names := functionNames(content); names != nil {
			m.sections[id] = names
		}
	case id > dataCountSection:
		return fmt.Errorf("the module has a section of type %d, which is not in WebAssembly 2.0: "+
			"build without exceptions", id)
	case m.sections[id] != nil:
		return ErrTruncated // a module has each section once, so this one is damaged
	default:
		m.sections[id] = content
	}
	return nil
}

// functionNames cuts the "name" custom section down to the names of functions,
// which stack traces use. It returns nil for any other custom section, and if the
// names are missing or damaged.
func functionNames(section []byte) []byte {
	r := reader{rest: section}
	sectionName := r.sizedBytes()
	if string(sectionName) != nameSectionName {
		return nil
	}

	for len(r.rest) > 0 {
		id := r.byte()
		content := r.sizedBytes()
		if id == functionNamesSubsection && isValidNameMap(content) {
			kept := appendSized(nil, []byte(nameSectionName))
			kept = append(kept, functionNamesSubsection)
			return appendSized(kept, content)
		}
	}
	return nil
}

// isValidNameMap reports whether content is a list of one or more indexes with their names.
func isValidNameMap(content []byte) bool {
	r := reader{rest: content}
	count := r.vector(func() {
		r.leb128()     // the index
		r.sizedBytes() // its name
	})
	return count > 0 && r.err == nil
}

// declareAdditions declares what the metered code uses: the functions refuel and
// chargeBulk with their types, the globals fuel and stop, and the exports.
func (m *module) declareAdditions() {
	refuelType := []byte{typeFunc, 0, 0}                       // no parameter and no result
	chargeBulkType := []byte{typeFunc, 1, typeI32, 1, typeI32} // one i32 in, and one out
	m.appendToSection(typeSection, refuelType, chargeBulkType)

	refuelTypeIndex := binary.AppendUvarint(nil, m.typeCount)
	chargeBulkTypeIndex := binary.AppendUvarint(nil, m.typeCount+1)
	m.appendToSection(functionSection, refuelTypeIndex, chargeBulkTypeIndex)

	mutableZero := []byte{typeI32, globalMutable, opI32Const, 0, opEnd}
	m.appendToSection(globalSection, mutableZero, mutableZero)

	m.addExport(Stop, externGlobal, binary.AppendUvarint(nil, m.stopGlobal()))
	if startIndex := m.sections[startSection]; startIndex != nil {
		m.addExport(Start, externFunc, startIndex)
	}
}

// addExport exports a function or a global, whose index is already encoded.
func (m *module) addExport(name string, kind byte, encodedIndex []byte) {
	export := appendSized(nil, []byte(name))
	export = append(export, kind)
	export = append(export, encodedIndex...)
	m.appendToSection(exportSection, export)
}

// appendToSection appends encoded items to a section that is a vector, and makes the section if need be.
func (m *module) appendToSection(id int, items ...[]byte) {
	r := reader{rest: m.sections[id]}
	oldCount := r.leb128() // 0 if there is no such section
	oldItems := r.rest

	count := binary.AppendUvarint(nil, oldCount+uint64(len(items)))
	m.sections[id] = slices.Concat(count, oldItems, slices.Concat(items...))
}

// encode joins the sections into a module.
func (m *module) encode(expectedSize int) []byte {
	out := make([]byte, 0, expectedSize)
	out = append(out, preamble...)
	for _, id := range outputOrder {
		if m.sections[id] != nil {
			out = append(out, id)
			out = appendSized(out, m.sections[id])
		}
	}
	return out
}

// appendSized appends the length of content, and then content.
func appendSized(out, content []byte) []byte {
	out = binary.AppendUvarint(out, uint64(len(content)))
	return append(out, content...)
}
