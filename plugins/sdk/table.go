package sdk

// minTableRows is the size of a Table's first allocation, which saves it several small steps of growth.
const minTableRows = 64

// Table holds a T for each slot, in an array that grows as needed. It is many times
// faster than a map in WebAssembly. The zero value is empty.
type Table[T any] struct {
	rows []T // indexed by slot
}

// At returns a slot's row, which is zero at first and keeps its value when the
// slot is reused. The pointer is valid until At is called with a new slot.
func (t *Table[T]) At(slot Slot) *T {
	if int(slot) >= len(t.rows) {
		t.grow(int(slot))
	}
	return &t.rows[slot]
}

// grow makes room for the row at index, and for half as many again.
func (t *Table[T]) grow(index int) {
	rows := make([]T, max(index+index/2, minTableRows))
	copy(rows, t.rows)
	t.rows = rows
}
