// This file makes the key pictures of a compact rendition into the planner's items. The planner treats each segment by
// itself, so a key picture is an item of the first segment that it serves, with the chance and the gain of its whole
// life.

package topology

import (
	"math"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/planner"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// independentViewTime is how far apart two of a viewer's viewports are taken to be independent. Heads turn about 20° in
// a second, and so cross a viewport in about this time.
const independentViewTime = 5 * time.Second

// keyPicture is a key picture of the base, or of one tile at one quality.
type keyPicture struct {
	file       track.File
	life       int // how many segments it serves
	servedItem int // the index, in each of those segments, of the item that is predicted from it
}

// keyItem is a key picture's place among a video's items. Its fields are narrow, since a library has millions of items.
// The zero value stands for no key picture, since a segment's first item is its base.
type keyItem struct {
	segment int32
	item    int32
}

// addKeys appends an item for each key picture whose life begins with a segment, and notes which key picture each of
// the segment's other items is predicted from. Those items must have been added.
func (v *video) addKeys(page *manifest.Page, segment int) {
	if !v.Compact {
		return
	}

	var keys []keyPicture
	keyItems := make([]keyItem, v.PlayedFilesPerSegment())
	for item := range keyItems {
		served := v.fileOf(segment, item)
		file, keyed := page.KeyOf(served)
		if !keyed {
			continue
		}
		if file.Segment != served.Segment {
			keyItems[item] = v.keyItems[file.Segment][item]
			continue
		}

		life := min(int(page.KeyUse(served).Left), v.Segments-segment)
		keys = append(keys, keyPicture{file: file, life: life, servedItem: item})
		keyItems[item] = keyItem{segment: int32(segment), item: int32(len(v.items[segment]))}

		size := page.Entry(file).Size
		v.bytes += int64(size)
		added := planner.Item{Size: float64(size) * megabitsPerByte, Needs: planner.NoItem}
		v.items[segment] = append(v.items[segment], added)
	}
	v.keys = append(v.keys, keys)
	v.keyItems = append(v.keyItems, keyItems)
}

// keyOf is planner.Problem.KeyOf for one of this video's items.
func (v *video) keyOf(ref planner.ItemRef) (key planner.ItemRef, keyed bool) {
	if !v.Compact || ref.Item >= v.PlayedFilesPerSegment() {
		return planner.ItemRef{}, false
	}
	place := v.keyItems[ref.Segment][ref.Item]
	key = planner.ItemRef{Video: ref.Video, Segment: int(place.segment), Item: int(place.item)}
	return key, place != keyItem{}
}

// chanceOfViewDuring returns the chance that a key picture's tile is in a viewer's view at some time in the key's life.
// chanceInView is indexed by segment and tile.
func (v *video) chanceOfViewDuring(key keyPicture, chanceInView [][]float64) float64 {
	viewsPerSegment := min(float64(v.segmentDuration())/float64(independentViewTime), 1)
	first := int(key.file.Segment)

	neverInView := 1 - chanceInView[first][key.file.Tile]
	highestChance := 0.0
	for segment := first + 1; segment < first+key.life; segment++ {
		chance := chanceInView[segment][key.file.Tile]
		neverInView *= math.Pow(1-chance, viewsPerSegment)
		highestChance = max(highestChance, chance)
	}
	return max(1-neverInView, highestChance)
}

// shareGainsWithKeys moves part of the gain of every keyed item to its key picture. The items must have their loads.
func (v *video) shareGainsWithKeys() {
	for _, keys := range v.keys {
		for keyNumber, key := range keys {
			v.shareGainsWithKey(key, v.PlayedFilesPerSegment()+keyNumber)
		}
	}
}

// shareGainsWithKey moves gain to a key picture, which is the item with an index in its first segment. The key picture
// and the files that it serves are useless without each other, so they share the gain by their loads.
func (v *video) shareGainsWithKey(key keyPicture, index int) {
	first := int(key.file.Segment)
	item := &v.items[first][index]
	if item.Load == 0 {
		return
	}
	segmentsServed := v.items[first : first+key.life]

	totalLoad := item.Load
	for _, items := range segmentsServed {
		totalLoad += items[key.servedItem].Load
	}
	keyShare := item.Load / totalLoad

	for _, items := range segmentsServed {
		served := &items[key.servedItem]
		movedGain := keyShare * served.Gain
		served.Gain -= movedGain
		item.Gain += movedGain * served.Chance / item.Chance
	}
}
