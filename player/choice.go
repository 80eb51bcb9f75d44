package player

// This file chooses each tile's file, or none, so that the viewport has the least error for its bytes.
//
// The viewport's error is the sum of each tile's error times its share of the screen. That is least, for a given total
// of bytes, when every tile minimises
//
//	share × error + price × bytes
//
// at one price. So a tile at the viewport's edge or near a pole gets a lower quality than one in the middle, and a tile
// where the base is nearly as good gets no file. The price is the lowest at which the tiles fit the ABR rule's budget.

import "math"

// noFile is the quality of a tile for which nothing is to be fetched.
const noFile = -1

const (
	// The search for a price covers priceRange, as a ratio, below the price at which no tile is worth its bytes. It
	// halves that range priceSearchSteps times, which leaves about half a percent.
	priceRange       = 1e9
	priceSearchSteps = 12

	// sameErrorRatio is how much larger one error may be than another and still count as no worse: half a decibel.
	sameErrorRatio = 1.12
)

// tileChoice is a file to request.
type tileChoice struct {
	tile    uint16
	quality int
	bytes   float64 // with any key that is missing
}

// totalBytes returns what some choices take together.
func totalBytes(choices []tileChoice) float64 {
	total := 0.0
	for _, choice := range choices {
		total += choice.bytes
	}
	return total
}

// best returns the quality to fetch at a price, or noFile.
func (o *tileOffer) best(price float64, qualities int) int {
	best := noFile
	lowestScore := math.Inf(1)
	for quality := range qualities {
		file := &o.files[quality]
		worthFetching := o.share*(o.errorNow-file.error) > price*file.cost
		score := o.lastingShare*file.error + price*file.cost
		if file.available && worthFetching && score < lowestScore {
			best = quality
			lowestScore = score
		}
	}
	return best
}

// baseSuffices reports whether the base is as good as the file that the tile would get at a price, if it had to get
// one. The offer must be for a tile of which no file is held.
func (o *tileOffer) baseSuffices(price float64, qualities int) bool {
	var fileError float64
	lowestScore := math.Inf(1)
	for _, file := range o.files[:qualities] {
		if score := o.lastingShare*file.error + price*file.cost; score < lowestScore {
			fileError = file.error
			lowestScore = score
		}
	}
	return o.errorNow <= sameErrorRatio*fileError
}

// bytesAt returns what has to be fetched at a price.
func (o offers) bytesAt(price float64) float64 {
	total := 0.0
	for i := range o.tiles {
		if quality := o.tiles[i].best(price, o.qualities); quality != noFile {
			total += o.tiles[i].files[quality].bytes
		}
	}
	return total
}

// leastBytesAt returns what has to be fetched if each tile that gets a file at a price gets its smallest instead.
func (o offers) leastBytesAt(price float64) float64 {
	total := 0.0
	for i := range o.tiles {
		offer := &o.tiles[i]
		quality := offer.best(price, o.qualities)
		if quality == noFile {
			continue
		}
		least := offer.files[quality].bytes
		for _, file := range offer.files[:o.qualities] {
			if file.available {
				least = min(least, file.bytes)
			}
		}
		total += least
	}
	return total
}

// priceWithin returns the lowest price, from minPrice up, at which no more than maxBytes have to be fetched.
func (o offers) priceWithin(minPrice, maxBytes float64) float64 {
	if o.bytesAt(minPrice) <= maxBytes {
		return minPrice
	}

	fits := o.prohibitivePrice()
	tooLow := max(minPrice, fits/priceRange)
	for range priceSearchSteps {
		price := math.Sqrt(tooLow * fits)
		if o.bytesAt(price) <= maxBytes {
			fits = price
		} else {
			tooLow = price
		}
	}
	return fits
}

// prohibitivePrice returns a price at which no file is worth fetching.
func (o offers) prohibitivePrice() float64 {
	price := 0.0
	for i := range o.tiles {
		offer := &o.tiles[i]
		for _, file := range offer.files[:o.qualities] {
			price = max(price, offer.share*offer.errorNow/max(file.cost, 1))
		}
	}
	return price
}

// choose appends the files to fetch at a price, in the offers' order.
func (o offers) choose(choices []tileChoice, price float64) []tileChoice {
	for i := range o.tiles {
		offer := &o.tiles[i]
		if quality := offer.best(price, o.qualities); quality != noFile {
			choices = append(choices, tileChoice{tile: offer.tile, quality: quality, bytes: offer.files[quality].bytes})
		}
	}
	return choices
}

// allowOnlySmallest withdraws every file that takes more bytes than its tile's lowest quality.
func (o offers) allowOnlySmallest() {
	for i := range o.tiles {
		files := &o.tiles[i].files
		for quality := 1; quality < o.qualities; quality++ {
			if files[0].available && files[quality].bytes > files[0].bytes {
				files[quality].available = false
			}
		}
	}
}

// BaseSuffices reports whether the player has left a tile of a segment to the base because the index shows the base,
// on this screen, to be as good there as the file that it would otherwise have chosen.
func (p *Player) BaseSuffices(segment, tile int) bool {
	seg := p.video.findSegment(segment)
	return seg != nil && tile >= 0 && tile < len(seg.baseSuffices) && seg.baseSuffices[tile]
}
