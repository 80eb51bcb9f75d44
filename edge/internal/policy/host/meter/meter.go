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

const (
	magic          = "\x00asm\x01\x00\x00\x00"
	maxLocals      = 50_000
	maxTotalLocals = 4_000_000
	maxTableSize   = 1_000_000
)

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

type module struct {
	sections                          [dataCountSection + 1][]byte
	types, functions, globals, locals uint64
}

// Rewrite returns the metered module, without custom sections other than the
// names of functions. It leaves type checking to the runtime.
func Rewrite(wasm []byte) ([]byte, error) {
	var m module
	if err := m.split(wasm); err != nil {
		return nil, err
	}
	if err := m.survey(); err != nil {
		return nil, err
	}
	if err := m.rewriteCode(); err != nil {
		return nil, err
	}
	m.extend(typeSection, []byte{0x60, 0, 0}, []byte{0x60, 1, typeI32, 1, typeI32})
	m.extend(functionSection, binary.AppendUvarint(nil, m.types), binary.AppendUvarint(nil, m.types+1))
	zero := []byte{typeI32, 1, opConst, 0, opEnd}
	m.extend(globalSection, zero, zero)
	m.extend(exportSection, append(appendSized(nil, []byte(Stop)), op(3, m.stop())...))
	if start := m.sections[startSection]; start != nil {
		m.extend(exportSection, slices.Concat(appendSized(nil, []byte(Start)), []byte{0}, start))
	}

	out := append(make([]byte, 0, len(wasm)+len(wasm)/4), magic...)
	for _, id := range []byte{
		typeSection, importSection, functionSection, tableSection, memorySection, globalSection,
		exportSection, elementSection, dataCountSection, codeSection, dataSection, customSection,
	} {
		if m.sections[id] != nil {
			out = appendSized(append(out, id), m.sections[id])
		}
	}
	return out, nil
}

func (m *module) split(wasm []byte) error {
	if bytes.HasPrefix([]byte(magic), wasm) {
		return ErrTruncated
	}
	if !bytes.HasPrefix(wasm, []byte(magic)) {
		return errors.New("this is not a WebAssembly module: make one with panotile plugin build")
	}
	r := reader{rest: wasm[len(magic):]}
	for len(r.rest) > 0 {
		switch id, content := r.byte(), r.sized(); {
		case id == customSection:
			if names := functionNames(content); names != nil {
				m.sections[id] = names
			}
		case id > dataCountSection:
			r.fail(fmt.Errorf("the module has a section of type %d, which is not in WebAssembly 2.0: build without exceptions", id))
		case m.sections[id] != nil:
			r.fail(ErrTruncated)
		default:
			m.sections[id] = content
		}
	}
	if r.err == nil && m.sections[codeSection] == nil {
		return ErrTruncated
	}
	if r.err == nil && len(m.sections[memorySection]) < 2 {
		return errors.New(`the module has no memory of its own: define one and export it as "memory"`)
	}
	return r.err
}

// functionNames returns the part of a custom section that stack traces use, or nil.
func functionNames(section []byte) []byte {
	r := reader{rest: section}
	if string(r.sized()) != "name" {
		return nil
	}
	for len(r.rest) > 0 {
		id, content := r.byte(), r.sized()
		names := reader{rest: content}
		if id == 1 && names.each(func() { names.number(); names.sized() }) > 0 && names.err == nil {
			return appendSized([]byte("\x04name\x01"), content)
		}
	}
	return nil
}

// survey walks every section but the code, and counts types, functions and globals.
func (m *module) survey() error {
	var r reader
	walk := func(id int, item func()) (count uint64) {
		if r.err == nil && m.sections[id] != nil {
			r.rest = m.sections[id]
			if count = r.each(item); len(r.rest) > 0 {
				r.fail(ErrTruncated)
			}
		}
		return count
	}
	m.types = walk(typeSection, func() {
		if form := r.byte(); form != 0x60 {
			r.fail(unsupported(uint64(form)))
		}
		r.each(func() { valueType(&r) })
		r.each(func() { valueType(&r) })
	})
	m.functions = walk(importSection, func() {
		if from, name := r.sized(), r.sized(); r.byte() != 0 {
			r.fail(fmt.Errorf("the module imports %.80q from %.80q, which is not a function: define it in the module", name, from))
		}
		m.index(&r, m.types)
	})
	m.functions += walk(functionSection, func() { m.index(&r, m.types) })
	var cells uint64
	walk(tableSection, func() {
		valueType(&r)
		hasMax := r.byte()&1 != 0
		if cells += min(r.number(), maxTableSize+1); cells > maxTableSize {
			r.fail(fmt.Errorf("the module's tables are over the limit of %d entries", maxTableSize))
		}
		if hasMax {
			r.number()
		}
	})
	m.globals = walk(globalSection, func() { valueType(&r); r.byte(); m.expression(&r) })
	walk(exportSection, func() { r.sized(); r.byte(); r.number() })
	walk(elementSection, func() { m.element(&r) })
	walk(dataSection, func() {
		mode := r.number()
		if mode == 2 {
			r.number()
		}
		if mode != 1 {
			m.expression(&r)
		}
		r.sized()
	})
	return r.err
}

func valueType(r *reader) {
	if t := r.byte(); (t < 0x7b || t > typeI32) && t != 0x70 && t != 0x6f {
		r.fail(unsupported(uint64(t)))
	}
}

func (m *module) element(r *reader) {
	mode := r.number()
	if mode&3 == 2 {
		r.number() // the table
	}
	if mode&1 == 0 {
		m.expression(r) // the offset
	}
	if mode&3 != 0 {
		r.byte() // the type
	}
	if mode&4 == 0 {
		r.each(func() { m.index(r, m.functions) })
	} else {
		r.each(func() { m.expression(r) })
	}
}

func (m *module) rewriteCode() error {
	r, tick := reader{rest: m.sections[codeSection]}, m.spend(opConst, 1)
	var bodies [][]byte
	r.each(func() {
		body := reader{rest: r.sized()}
		if bodies = append(bodies, m.body(&body, tick)); body.err != nil {
			r.fail(body.err)
		}
	})
	bodies = append(bodies, m.helpers()...)
	code := binary.AppendUvarint(nil, uint64(len(bodies)))
	for _, body := range bodies {
		code = appendSized(code, body)
	}
	m.sections[codeSection] = code
	return r.err
}

// extend appends items to a section that is a vector.
func (m *module) extend(id int, items ...[]byte) {
	r := reader{rest: m.sections[id]}
	count := binary.AppendUvarint(nil, r.number()+uint64(len(items)))
	m.sections[id] = slices.Concat(count, r.rest, slices.Concat(items...))
}

func appendSized(b, content []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(content))), content...)
}
