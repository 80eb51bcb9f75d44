package core

// maxFreeListLength bounds a freeList, so that a burst of requests does not hold on to its memory for good.
const maxFreeListLength = 1024

// freeList keeps values that are out of use, to save allocating new ones.
type freeList[T any] []*T

// get returns a value from the list, with whatever it held before, or a new one if the list is empty.
func (l *freeList[T]) get() *T {
	last := len(*l) - 1
	if last < 0 {
		return new(T)
	}
	value := (*l)[last]
	*l = (*l)[:last]
	return value
}

// put keeps a value for reuse, unless the list is full. The caller must not use the value afterwards.
func (l *freeList[T]) put(value *T) {
	if len(*l) < maxFreeListLength {
		*l = append(*l, value)
	}
}
