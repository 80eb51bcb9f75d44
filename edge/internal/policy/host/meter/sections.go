// This file reads the sections other than the code, and changes none of them. It
// checks that all that they declare is there, and counts the guest's types,
// functions and globals.

package meter

import "fmt"

// maxTableEntries bounds the initial sizes of all tables together. Tables lie
// outside the guest's memory, and so outside the limit on that.
const maxTableEntries = 1_000_000

// scanSections checks the sections, and sets the module's counts. The order matters,
// since the indexes in a section are checked against the counts of those before it.
func (m *module) scanSections() error {
	var err error
	m.typeCount, err = m.scanSection(typeSection, readFunctionType)
	if err != nil {
		return err
	}

	imported, err := m.scanSection(importSection, m.readImport)
	if err != nil {
		return err
	}
	defined, err := m.scanSection(functionSection, m.readTypeIndex)
	if err != nil {
		return err
	}
	m.functionCount = imported + defined

	if err := m.scanTables(); err != nil {
		return err
	}
	m.globalCount, err = m.scanSection(globalSection, m.readGlobal)
	if err != nil {
		return err
	}

	if _, err := m.scanSection(exportSection, readExport); err != nil {
		return err
	}
	if _, err := m.scanSection(elementSection, m.readElementSegment); err != nil {
		return err
	}
	_, err = m.scanSection(dataSection, m.readDataSegment)
	return err
}

// scanSection calls readItem for each item of a section that is a vector, and
// returns their number. The items must fill the section exactly.
func (m *module) scanSection(id int, readItem func(*reader)) (uint64, error) {
	if m.sections[id] == nil {
		return 0, nil
	}

	r := &reader{rest: m.sections[id]}
	count := r.vector(func() { readItem(r) })
	if len(r.rest) > 0 {
		r.fail(ErrTruncated)
	}
	return count, r.err
}

// scanTables checks the table section, and holds it to maxTableEntries.
func (m *module) scanTables() error {
	var totalEntries uint64
	_, err := m.scanSection(tableSection, func(r *reader) {
		readValueType(r)
		flags := r.byte()
		initialSize := r.leb128()

		totalEntries += min(initialSize, maxTableEntries+1) // clamped, so that the sum cannot overflow
		if totalEntries > maxTableEntries {
			r.fail(fmt.Errorf("the module's tables are over the limit of %d entries", maxTableEntries))
		}
		if flags&limitsHaveMax != 0 {
			r.leb128()
		}
	})
	return err
}

func readValueType(r *reader) {
	valueType := r.byte()
	isNumberOrVector := valueType >= typeV128 && valueType <= typeI32
	isReference := valueType == typeFuncRef || valueType == typeExternRef
	if !isNumberOrVector && !isReference {
		r.fail(unsupportedError(uint64(valueType)))
	}
}

func readFunctionType(r *reader) {
	form := r.byte()
	if form != typeFunc {
		r.fail(unsupportedError(uint64(form)))
	}
	r.vector(func() { readValueType(r) }) // the parameters
	r.vector(func() { readValueType(r) }) // the results
}

// readImport reads an import, which must be of a function.
func (m *module) readImport(r *reader) {
	moduleName := r.sizedBytes()
	name := r.sizedBytes()
	kind := r.byte()
	if kind != externFunc {
		r.fail(fmt.Errorf("the module imports %.80q from %.80q, which is not a function: define it in the module",
			name, moduleName))
	}
	m.readTypeIndex(r)
}

func (m *module) readTypeIndex(r *reader) { r.index(m.typeCount) }

func (m *module) readGlobal(r *reader) {
	readValueType(r)
	r.byte()                 // whether it is mutable
	m.readConstExpression(r) // its initial value
}

func readExport(r *reader) {
	r.sizedBytes() // the name
	r.byte()       // the kind
	r.leb128()     // the index
}

// readElementSegment reads a list of references with which a table can be filled.
func (m *module) readElementSegment(r *reader) {
	flags := r.leb128()
	isActive := flags&elementNotActive == 0
	namesTable := isActive && flags&elementTableIndex != 0

	if namesTable {
		r.leb128() // the table
	}
	if isActive {
		m.readConstExpression(r) // the offset
	}
	if namesTable || !isActive {
		r.byte() // the type of the items
	}

	if flags&elementExpressions != 0 {
		r.vector(func() { m.readConstExpression(r) })
	} else {
		r.vector(func() { r.index(m.functionCount) })
	}
}

// readDataSegment reads a run of bytes with which the memory can be filled.
func (m *module) readDataSegment(r *reader) {
	mode := r.leb128()
	if mode == dataMemoryIndex {
		r.leb128() // the memory
	}
	if mode != dataPassive {
		m.readConstExpression(r) // the offset
	}
	r.sizedBytes()
}
