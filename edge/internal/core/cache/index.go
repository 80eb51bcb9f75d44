package cache

import "github.com/panotile/panotile/plugins/sdk/abi"

const blockTiles = 32

// index finds a key's slot. Neighbouring tiles of a segment share a block, so a
// viewport costs one or two map lookups and cache misses, not one for each tile.
type index struct {
	blocks  map[blockKey]uint32
	storage []block
	spare   []uint32
	last    uint32 // the block used last, tried first; 0 is none
}

// blockKey has no padding, which lets a map hash it in one step.
type blockKey struct{ video, segment, rest uint32 }

type block struct {
	key   blockKey
	used  uint32
	slots [blockTiles]abi.Slot
}

func newIndex() index { return index{blocks: map[blockKey]uint32{}, storage: make([]block, 1)} }

// locate returns the block that holds k's slot. Unless create is set, a block
// that does not exist is 0, whose slots are all empty.
func (x *index) locate(k Key, create bool) uint32 {
	key := blockKey{k.Video, k.Segment, uint32(k.Tile/blockTiles)<<16 | uint32(k.Quality)<<8 | uint32(k.Kind)}
	if x.last != 0 && x.storage[x.last].key == key {
		return x.last
	}
	x.last = x.blocks[key]
	if x.last == 0 && create {
		x.last = take(&x.storage, &x.spare)
		x.storage[x.last].key, x.blocks[key] = key, x.last
	}
	return x.last
}

func (x *index) get(k Key) abi.Slot { return x.storage[x.locate(k, false)].slots[k.Tile%blockTiles] }

// add enters a key that is absent, and returns its block for remove.
func (x *index) add(k Key, s abi.Slot) uint32 {
	at := x.locate(k, true)
	x.storage[at].slots[k.Tile%blockTiles] = s
	x.storage[at].used++
	return at
}

func (x *index) remove(k Key, at uint32) {
	b := &x.storage[at]
	b.slots[k.Tile%blockTiles] = 0
	if b.used--; b.used == 0 {
		delete(x.blocks, b.key)
		x.spare, x.last = append(x.spare, at), 0
	}
}

// take returns the number of an unused row, growing rows if none is spare.
func take[T any](rows *[]T, spare *[]uint32) uint32 {
	if n := len(*spare) - 1; n >= 0 {
		at := (*spare)[n]
		*spare = (*spare)[:n]
		return at
	}
	var zero T
	*rows = append(*rows, zero)
	return uint32(len(*rows) - 1)
}
