package cache

import "github.com/panotile/panotile/plugins/sdk/abi"

// tilesPerBlock is how many consecutive tiles share a block. It is all the tiles of a 4×8 grid.
const tilesPerBlock = 32

// index maps a key to its slot in the Cache. Neighbouring tiles of a segment share a block, so a
// viewport costs one or two map lookups and processor cache misses, not one for each tile.
type index struct {
	blockNumbers map[blockKey]uint32
	blocks       []block // by number; block 0 stands for none, and its slots are all 0
	freeBlocks   []uint32
	lastUsed     uint32 // the number of the block that was used last, which is tried first
}

// blockKey names a block. It has no padding, which lets a map hash it in one step.
type blockKey struct {
	video   uint32
	segment uint32
	packed  uint32 // from the top: 16 bits for the group of tiles, 8 for the quality, 8 for the kind
}

// block has the slots of tilesPerBlock consecutive tiles, of one segment and quality.
type block struct {
	key   blockKey
	used  uint32 // how many of the slots are not 0
	slots [tilesPerBlock]abi.Slot
}

func newIndex() index {
	return index{blockNumbers: map[blockKey]uint32{}, blocks: make([]block, 1)}
}

// findBlock returns the number of the block for a key. If there is none, it makes one if create is
// set, and otherwise returns 0.
func (x *index) findBlock(key Key, create bool) uint32 {
	wanted := blockKey{
		video:   key.Video,
		segment: key.Segment,
		packed:  uint32(key.Tile/tilesPerBlock)<<16 | uint32(key.Quality)<<8 | uint32(key.Kind),
	}
	if x.lastUsed != 0 && x.blocks[x.lastUsed].key == wanted {
		return x.lastUsed
	}

	number := x.blockNumbers[wanted]
	if number == 0 && create {
		number = allocateRow(&x.blocks, &x.freeBlocks)
		x.blocks[number].key = wanted
		x.blockNumbers[wanted] = number
	}
	x.lastUsed = number
	return number
}

// get returns a key's slot, or 0 if the key is absent.
func (x *index) get(key Key) abi.Slot {
	return x.blocks[x.findBlock(key, false)].slots[key.Tile%tilesPerBlock]
}

// add enters a key that is absent, and returns the number of its block, which remove takes.
func (x *index) add(key Key, slot abi.Slot) (blockNumber uint32) {
	blockNumber = x.findBlock(key, true)
	b := &x.blocks[blockNumber]
	b.slots[key.Tile%tilesPerBlock] = slot
	b.used++
	return blockNumber
}

// remove takes a key out of its block, and frees the block if that leaves it empty.
func (x *index) remove(key Key, blockNumber uint32) {
	b := &x.blocks[blockNumber]
	b.slots[key.Tile%tilesPerBlock] = 0
	b.used--
	if b.used == 0 {
		delete(x.blockNumbers, b.key)
		x.freeBlocks = append(x.freeBlocks, blockNumber)
		x.lastUsed = 0
	}
}

// allocateRow returns the number of an unused row of a table: the one freed last, or else a new one.
func allocateRow[T any](rows *[]T, free *[]uint32) uint32 {
	if last := len(*free) - 1; last >= 0 {
		number := (*free)[last]
		*free = (*free)[:last]
		return number
	}
	var zero T
	*rows = append(*rows, zero)
	return uint32(len(*rows) - 1)
}
