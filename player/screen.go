package player

// This file says how much of a picture's error the viewer's screen can show.

import "math"

// screenResponse scales errors, which the index gives at the video's full resolution, to a screen's.
type screenResponse struct {
	// noise is the share of a tile's coding noise that shows. The renderer has no mipmaps, so shrinking a picture
	// averages away less of it than an ideal filter would.
	noise float64
	// detail is the share that shows of the detail which tiles have and the base lacks. A natural scene has about as
	// much detail in each octave, and the base lacks two.
	detail float64
}

// screenResponse returns the response of the screen that SetScreen has described, at the present field of view.
func (p *Player) screenResponse() screenResponse {
	v := p.video
	const fullTurn = 360
	tileDensity := float64(v.Tile.Width*v.Grid.Cols) / fullTurn // in pixels a degree, as are the next two
	baseDensity := float64(v.Base.Width) / fullTurn
	screenDensity := float64(p.screenWidth) / p.view.Width

	if p.screenWidth <= 0 || screenDensity >= tileDensity || baseDensity >= tileDensity {
		return screenResponse{noise: 1, detail: 1}
	}
	return screenResponse{
		noise:  screenDensity / tileDensity,
		detail: max(math.Log(screenDensity/baseDensity)/math.Log(tileDensity/baseDensity), 0),
	}
}

// baseError returns the error that the screen shows of the base, given the base's and the best tile's in the index.
func (r screenResponse) baseError(base, bestTile float64) float64 {
	return r.noise*bestTile + r.detail*(base-bestTile)
}
