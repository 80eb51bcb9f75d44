package lookahead

import "github.com/panotile/panotile/plugins/sdk"

const (
	// maxTiles bounds the tables that have a row for each tile of a grid. Tiles
	// beyond it count as the last.
	maxTiles = 2048
	// minSegmentSeconds keeps a video that states no segment length from causing a division by zero.
	minSegmentSeconds = 0.01

	// viewingsWindow is the count of viewings above which it is halved, so that old ones fade.
	viewingsWindow = 400
	// loopWindow is about how many of the latest viewers to reach the end the chance of a loop covers.
	loopWindow = 50

	// tileShareWindow is about how many of the latest visits a video's tileShares cover.
	tileShareWindow = 1000
	// A tile's share stays within minTileShare of 0 and of 1, so that no tile is impossible or certain.
	minTileShare   = 0.01
	tileShareRange = 1 - 2*minTileShare
)

// video is what is known of one video.
type video struct {
	handle         uint32
	tiles          int // in its grid
	segments       int
	segmentSeconds float64
	compact        bool // whether this is a compact rendition

	cursors    [trackedKinds]cursorList // where its viewers are, by the abi.Kind of file
	popularity videoPopularity

	// viewings counts the viewings begun. It is halved now and then, and halvings
	// counts how often, so that the segments' counts of visits can be halved to match.
	viewings float32
	halvings uint32

	// departureFactor is the viewers who quit or sought, over the number that is usual for all videos.
	departureFactor ratio
	// loops is the viewers who began again, over those who reached the end.
	loops ratio

	// tileShares holds, for each tile, the share of visits to any segment that
	// ask for it. It is nil until a visit has ended.
	tileShares      []float32
	tileShareVisits float32 // how many visits tileShares covers
}

func newVideo(v sdk.Video) *video {
	tiles := min(max(v.Rows*v.Cols, 1), maxTiles)
	return &video{
		handle:         v.Handle,
		tiles:          int(tiles),
		segments:       int(v.Segments),
		segmentSeconds: max(v.Segment.Seconds(), minSegmentSeconds),
		compact:        v.Compact,
	}
}

// countViewing records that a viewer has begun the video.
func (v *video) countViewing() {
	v.viewings++
	if v.viewings > viewingsWindow {
		v.viewings /= 2
		v.halvings++
	}
}

// loopChance returns the chance that a viewer who reaches the end begins again. It is 0 until one has.
func (v *video) loopChance() float64 { return v.loops.estimate(0, 1) }

// learnTileShares moves tileShares towards the tiles of the viewer's previous visit, which has ended.
func (v *video) learnTileShares(viewer *viewer) {
	v.tileShareVisits = min(v.tileShareVisits+1, tileShareWindow)

	for tile, history := range viewer.tileHistory {
		target := minTileShare + tileShareRange*float32(previousVisitBit(history))
		v.tileShares[tile] += (target - v.tileShares[tile]) / v.tileShareVisits
	}
}
