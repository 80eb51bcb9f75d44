package plan

import (
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// predict uses rules of thumb, which are not yet fitted.
func (p *Plan) predict(m *manifest.Manifest, page *manifest.Page) {
	own, base := page.Entry(p.Target), float64(page.BaseMSE(int(p.Target.Segment))[p.Target.Tile])
	pixels := m.Tile.CodedWidth * m.Tile.CodedHeight * m.FramesIn(int(p.Target.Segment))
	p.Size, p.Work = own.Size, 100*time.Millisecond+time.Duration(20*pixels)
	switch p.Method {
	case Transcode:
		from := page.Entry(p.Inputs[0])
		if p.MSE = float64(own.MSE + from.MSE/2); p.Inputs[0].Quality < p.Target.Quality {
			p.MSE, p.Size, p.Work = float64(from.MSE), from.Size, time.Millisecond
		}
	case Guided:
		left := 0.8
		for _, f := range p.Inputs {
			if f.Segment != p.Target.Segment {
				left *= 0.7
			}
		}
		p.MSE = left*base + float64(own.MSE)
	case Masked:
		p.MSE, p.Size = 400+10*base, own.Size/4
	}
}
