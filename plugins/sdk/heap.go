package sdk

// Heap is a set of slots that knows the one of lowest score. Among equals that
// is the one added first. Changes take logarithmic time. The zero value is empty.
type Heap struct {
	nodes []node
	place Table[uint32] // a slot's index in nodes, plus 1
	added uint64
}

type node struct {
	score float64
	order uint64
	slot  Slot
}

func (a *node) before(b *node) bool {
	return a.score < b.score || a.score == b.score && a.order < b.order
}

// Min returns the slot of lowest score, or 0 if the heap is empty.
func (h *Heap) Min() Slot {
	if len(h.nodes) == 0 {
		return 0
	}
	return h.nodes[0].slot
}

// Score returns a slot's score, or 0 if it is not in the heap.
func (h *Heap) Score(s Slot) float64 {
	if place := *h.place.At(s); place != 0 {
		return h.nodes[place-1].score
	}
	return 0
}

// Set adds a slot or changes its score.
func (h *Heap) Set(s Slot, score float64) {
	if place := *h.place.At(s); place != 0 {
		h.settle(int(place-1), node{score, h.nodes[place-1].order, s})
		return
	}
	h.added++
	h.nodes = append(h.nodes, node{})
	h.settle(len(h.nodes)-1, node{score, h.added, s})
}

// Remove takes s out, if it is in the heap.
func (h *Heap) Remove(s Slot) {
	place := int(*h.place.At(s))
	if place == 0 {
		return
	}
	last := h.nodes[len(h.nodes)-1]
	h.nodes, h.place.rows[s] = h.nodes[:len(h.nodes)-1], 0
	if last.slot != s {
		h.settle(place-1, last)
	}
}

// settle moves the hole at i up or down to where n belongs, and puts n there.
func (h *Heap) settle(i int, n node) {
	for ; i > 0 && n.before(&h.nodes[(i-1)/2]); i = (i - 1) / 2 {
		h.put(i, h.nodes[(i-1)/2])
	}
	for child := 2*i + 1; child < len(h.nodes); i, child = child, 2*child+1 {
		if child+1 < len(h.nodes) && h.nodes[child+1].before(&h.nodes[child]) {
			child++
		}
		if !h.nodes[child].before(&n) {
			break
		}
		h.put(i, h.nodes[child])
	}
	h.put(i, n)
}

func (h *Heap) put(i int, n node) { h.nodes[i], h.place.rows[n.slot] = n, uint32(i+1) }
