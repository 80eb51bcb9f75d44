package lookahead

// This file learns how viewers behave, over all videos: when they quit or seek,
// whether they come back from a silence, and how one viewer's past changes the
// chance that they ask for a tile.

import "math/bits"

// Each estimate is a ratio with a window, which is about how much of the latest
// evidence it covers, and a prior, which stands until there is evidence. A larger
// window or prior weight makes the estimate steadier and slower to follow change.
const (
	// Rates of quitting and seeking have a prior of 0. Their evidence is seconds played.
	quitWindowSeconds      = 20_000
	departureWindowSeconds = 5000
	departurePriorSeconds  = 30

	// A video's factor on those rates has a prior of 1. Its evidence is expected departures.
	departureFactorWindow      = 50
	departureFactorPriorWeight = 5

	// The chance of resuming after a silence. Its evidence is silences.
	resumeWindow = 200
	resumePrior  = 0.5

	// The usual share of each quality. Its evidence is tiles.
	qualityMixWindow = 50_000
	qualityMixPrior  = 0.5
	// usualMixWeight is how many tiles that usual share counts as, against a segment's own.
	usualMixWeight = 700

	// The factors that correct the crowd's chances for one viewer have a prior of
	// 1. Their evidence is expected tiles.
	viewFactorWindow         = 2000
	viewFactorPriorWeight    = 2
	qualityFactorWindow      = 5000
	qualityFactorPriorWeight = 10

	// maxViewChance keeps any one viewer from being certain to look at a tile.
	maxViewChance = 0.99
)

// timeClasses is the number of classes that lengths of time fall in.
const timeClasses = 7

// timeClass returns 0 for under 2 s, 1 for under 4 s, and so on. The last class is 64 s or more.
func timeClass(seconds float64) int {
	const lastClassSeconds = 1 << (timeClasses - 1)
	return bits.Len32(uint32(min(seconds, lastClassSeconds)) / 2)
}

// silenceClass returns the time class of an overdue request: under 1 s late, under 2 s, and so on.
func silenceClass(late float64) int { return timeClass(2 * late) }

const (
	// A tile's history with one viewer falls in a class by whether the latest visit
	// asked for the tile, and by which of four levels the seven visits before reach.
	historyLevels  = 4
	historyClasses = 2 * historyLevels
	// qualityStates is the number of values of viewer.qualityState: each quality, during and after startup.
	qualityStates = 2 * qualities
)

// historyClassOf gives the class of each value of a byte of viewer.tileHistory.
var historyClassOf = func() [256]uint8 {
	// The levels are: none of the seven earlier visits, one to three, four to six, and all.
	levelOfCount := [...]uint8{0, 1, 1, 1, 2, 2, 2, 3}

	var table [256]uint8
	for history := range table {
		inLatest := uint8(history & 1)
		earlier := bits.OnesCount(uint(history >> 1))
		table[history] = inLatest*historyLevels + levelOfCount[earlier]
	}
	return table
}()

// behaviour is how viewers behave, over all videos.
type behaviour struct {
	// departures is quits and seeks for each second played, by the viewer's ageClass.
	departures [timeClasses]ratio
	// quits is quits alone for each second played.
	quits ratio
	// resumes is the share of silent viewers who play on, by silenceClass.
	resumes [timeClasses]ratio
	// qualityMix is each quality's share of the tiles asked for. Each of a video's
	// startup segments has a row, and all later segments share the last.
	qualityMix [startupSegments + 1][qualities]ratio

	// The two factors are tiles asked for, over the number that the crowd's chances
	// predicted. They are indexed by the time class of how far ahead the prediction
	// was, by what was then known of the viewer, and by what was predicted.
	viewFactors    [timeClasses][historyClasses][viewClasses]ratio
	qualityFactors [timeClasses][qualityStates][qualities]ratio
}

// quitRate returns one viewer's quits for each second played.
func (b *behaviour) quitRate() float64 { return b.quits.estimate(0, departurePriorSeconds) }

// departureRate returns a viewer's expected quits and seeks a second, given their video and how long they have played.
func (b *behaviour) departureRate(viewer *viewer) float64 {
	usualRate := b.departures[viewer.ageClass()].estimate(0, departurePriorSeconds)
	return usualRate * viewer.video.departureFactor.estimate(1, departureFactorPriorWeight)
}

// learnDeparture counts one segment played. departed says whether the viewer then quit or sought.
func (b *behaviour) learnDeparture(viewer *viewer, departed bool) {
	video := viewer.video
	usual := &b.departures[viewer.ageClass()]
	expected := usual.estimate(0, departurePriorSeconds) * video.segmentSeconds

	video.departureFactor.add(oneIf(departed), expected, departureFactorWindow)
	usual.add(oneIf(departed), video.segmentSeconds, departureWindowSeconds)
}

// resumeChance returns the chance that a viewer plays on, when their request is so many seconds late.
func (b *behaviour) resumeChance(late float64) float64 {
	return b.resumes[silenceClass(late)].estimate(resumePrior, 1)
}

// learnSilence counts how a silence ended, so many seconds late: with a request,
// or with the viewer leaving. It counts in every class that it lasted into.
func (b *behaviour) learnSilence(late float64, resumed bool) {
	if late <= 0 {
		return
	}
	for class := range silenceClass(late) + 1 {
		b.resumes[class].add(oneIf(resumed), 1, resumeWindow)
	}
}

// requestChance returns the chance that a viewer asks for a tile at its quality,
// given that they reach its segment in so many seconds.
func (b *behaviour) requestChance(viewer *viewer, crowd *crowdChance, seconds float64) float64 {
	ahead := timeClass(seconds)
	viewChance := b.viewChance(viewer, crowd, ahead)

	qualityFactor := b.qualityFactors[ahead][viewer.qualityState][crowd.quality].estimate(1, qualityFactorPriorWeight)
	qualityChance := min(crowd.qualityShare*qualityFactor, 1)

	return viewChance * qualityChance
}

// viewChance returns the chance that a viewer asks for a tile at any quality, so many time classes ahead.
func (b *behaviour) viewChance(viewer *viewer, crowd *crowdChance, ahead int) float64 {
	history := historyClassOf[viewer.tileHistory[crowd.tile]]
	viewFactor := b.viewFactors[ahead][history][crowd.viewClass].estimate(1, viewFactorPriorWeight)
	return min(crowd.view*viewFactor, maxViewChance)
}

// qualityShare returns a quality's share of the tiles asked for of a segment,
// drawn towards the usual share for a segment of that number.
func (b *behaviour) qualityShare(seg *segment, number uint32, quality int) float64 {
	usual := b.qualityMix[min(number, startupSegments)][quality].estimate(qualityMixPrior, 1)
	return (float64(seg.tilesByQuality[quality]) + usualMixWeight*usual) / (float64(seg.totalTiles) + usualMixWeight)
}

// learnVisit learns from the viewer's previous visit, which has ended. The
// factors learn only from a visit that came after the viewer's snapshot.
func (b *behaviour) learnVisit(viewer *viewer, ended *visit) {
	video := viewer.video
	secondsAhead := float64(ended.ordinal-viewer.snapshot.takenAt) * video.segmentSeconds
	afterSnapshot := secondsAhead > 0

	totalTiles := 0.0
	for _, tiles := range ended.tilesByQuality {
		totalTiles += float64(tiles)
	}

	// A video's first visit to end is judged against tile shares of 0.
	if video.tileShares == nil {
		video.tileShares = make([]float32, video.tiles)
	}

	// The factors come first, so that they judge predictions which this visit has not yet changed.
	if afterSnapshot {
		b.learnViewFactors(viewer, ended, timeClass(secondsAhead))
		b.learnQualityFactors(viewer, ended, timeClass(secondsAhead), totalTiles)
	}

	video.learnTileShares(viewer)
	mix := &b.qualityMix[min(ended.segmentNumber, startupSegments)]
	for quality, tiles := range ended.tilesByQuality {
		mix[quality].add(float64(tiles), totalTiles, qualityMixWindow)
	}
}

// learnViewFactors compares the tiles of a visit with what the segment's other visits predicted.
func (b *behaviour) learnViewFactors(viewer *viewer, ended *visit, ahead int) {
	factors := &b.viewFactors[ahead]
	for tile, history := range viewer.tileHistory {
		asked := previousVisitBit(history)
		predicted, viewClass := ended.segment.viewChance(viewer.video, tile, 1, asked)
		historyClass := viewer.snapshot.historyClasses[tile]
		factors[historyClass][viewClass].add(float64(asked), predicted, viewFactorWindow)
	}
}

// learnQualityFactors compares the qualities of a visit with what the segment's mix predicted.
func (b *behaviour) learnQualityFactors(viewer *viewer, ended *visit, ahead int, totalTiles float64) {
	factors := &b.qualityFactors[ahead][viewer.snapshot.qualityState]
	for quality, tiles := range ended.tilesByQuality {
		predicted := totalTiles * b.qualityShare(ended.segment, ended.segmentNumber, quality)
		factors[quality].add(float64(tiles), predicted, qualityFactorWindow)
	}
}
