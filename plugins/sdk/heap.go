package sdk

// Heap is a set of slots, each with a score, that knows the slot of lowest score.
// Among equals that is the one added first. Changes take logarithmic time. The zero
// value is empty.
type Heap struct {
	// nodes is a binary min-heap: the children of node i are at 2i+1 and 2i+2.
	nodes []node
	// positions holds each slot's index in nodes plus 1, so that 0 means that it is not in the heap.
	positions Table[uint32]
	// additions counts the slots that have ever been added.
	additions uint64
}

// node is one slot in a Heap.
type node struct {
	score    float64
	sequence uint64 // Heap.additions when the slot was added, which breaks ties
	slot     Slot
}

// less reports whether n belongs nearer the top of the heap than other.
func (n *node) less(other *node) bool {
	return n.score < other.score || (n.score == other.score && n.sequence < other.sequence)
}

// Min returns the slot of lowest score, or 0 if the heap is empty.
func (h *Heap) Min() Slot {
	if len(h.nodes) == 0 {
		return 0
	}
	return h.nodes[0].slot
}

// Score returns a slot's score, or 0 if it is not in the heap.
func (h *Heap) Score(slot Slot) float64 {
	position := *h.positions.At(slot)
	if position == 0 {
		return 0
	}
	return h.nodes[position-1].score
}

// Set adds a slot, or changes its score. A change keeps the slot's rank among equals.
func (h *Heap) Set(slot Slot, score float64) {
	position := *h.positions.At(slot)
	if position != 0 {
		index := int(position - 1)
		h.sift(index, node{score: score, sequence: h.nodes[index].sequence, slot: slot})
		return
	}

	h.additions++
	h.nodes = append(h.nodes, node{})
	h.sift(len(h.nodes)-1, node{score: score, sequence: h.additions, slot: slot})
}

// Remove takes a slot out, if it is in the heap.
func (h *Heap) Remove(slot Slot) {
	position := int(*h.positions.At(slot))
	if position == 0 {
		return
	}
	h.positions.rows[slot] = 0

	// The last node fills the gap, unless it is the one that is removed.
	last := h.nodes[len(h.nodes)-1]
	h.nodes = h.nodes[:len(h.nodes)-1]
	if last.slot != slot {
		h.sift(position-1, last)
	}
}

// sift puts n into the heap in place of the node at index hole. It moves the hole
// up or down to where n belongs, which takes half the writes of swapping nodes.
func (h *Heap) sift(hole int, n node) {
	// Sift up, past the parents that are greater than n.
	for hole > 0 {
		parent := (hole - 1) / 2
		if !n.less(&h.nodes[parent]) {
			break
		}
		h.put(hole, h.nodes[parent])
		hole = parent
	}

	// Sift down, past the lesser child for as long as that is less than n.
	for {
		child := 2*hole + 1
		if child >= len(h.nodes) {
			break
		}
		if right := child + 1; right < len(h.nodes) && h.nodes[right].less(&h.nodes[child]) {
			child = right
		}
		if !h.nodes[child].less(&n) {
			break
		}
		h.put(hole, h.nodes[child])
		hole = child
	}

	h.put(hole, n)
}

// put stores a node at an index, and records where its slot is.
func (h *Heap) put(index int, n node) {
	h.nodes[index] = n
	h.positions.rows[n.slot] = uint32(index + 1)
}
