// Package qrts is the QoE-driven reconstruction trigger scheme, algorithm 1 of the
// VRCT paper: reconstruct when that is predicted to score higher than fetching.
//
// In the paper a late viewport stalls the viewer. Here a late tile shows the base
// until it comes, and the setting late says which to expect: base or stall.
package qrts

import (
	"errors"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/qoe"
)

// forever stands for a wait that has no estimate, in seconds.
const forever = 3600

type policy struct {
	sdk.Base
	stalls  bool
	margin  float64
	videos  map[uint32]sdk.Video
	viewers map[uint64]history
}

// history is a viewer's expected quality, for the last segment decided and the one before it.
type history struct {
	segment         uint32
	quality, before float64
}

// New returns the policy.
func New() sdk.Policy { return &policy{videos: map[uint32]sdk.Video{}, viewers: map[uint64]history{}} }

func (p *policy) Start(s *sdk.Settings) error {
	late := s.Text("late", "base")
	if p.margin = s.Float("margin", 0.5); p.margin < 0 {
		return errors.New("setting margin takes 0 or more: the dB by which a tile must be predicted to beat the base")
	}
	if p.stalls = late == "stall"; !p.stalls && late != "base" {
		return errors.New("setting late takes base or stall: what the viewer gets while a tile is late")
	}
	return nil
}

func (p *policy) Describe(v sdk.Video) { p.videos[v.Handle] = v }

func (p *policy) ViewerLeft(viewer uint64) { delete(p.viewers, viewer) }

func (p *policy) Decide(r *sdk.Request, o *sdk.Outlook) (method uint32, reconstruct bool) {
	if len(r.Files) == 0 || r.Viewer == 0 {
		return 0, false
	}
	c := p.newChoice(r, o)
	segment, before := r.Files[0].Segment, c.full
	if h, known := p.viewers[r.Viewer]; known && h.segment == segment {
		before = h.before
	} else if known && h.segment+1 == segment {
		before = h.quality
	}
	quality, waited := c.outcome(&sdk.Method{})
	best := qoe.Score(quality, before, waited)
	for i := range o.Methods {
		m := &o.Methods[i]
		if m.PSNR <= m.BasePSNR+p.margin || m.Work > 0 && c.spareRate() <= 0 {
			continue
		}
		q, waited := c.outcome(m)
		if score := qoe.Score(q, before, waited); score > best {
			method, reconstruct, quality, best = m.ID, true, q, score
		}
	}
	p.viewers[r.Viewer] = history{segment, quality, before}
	return method, reconstruct
}

// choice is one request, summed up.
type choice struct {
	*sdk.Request
	*sdk.Outlook
	stalls             bool
	full               float64 // Q_p with every tile from the origin, in Mbit/s of the whole sphere
	misses             float64
	bytes, missedBytes float64
}

func (p *policy) newChoice(r *sdk.Request, o *sdk.Outlook) choice {
	c := choice{Request: r, Outlook: o, stalls: p.stalls}
	for _, f := range r.Files {
		if c.bytes += float64(f.Size); !f.Hit {
			c.misses++
			c.missedBytes += float64(f.Size)
		}
	}
	v := p.videos[r.Files[0].Video]
	c.full = 8e-6 * c.bytes / float64(len(r.Files)) * float64(v.Rows*v.Cols) / max(v.Segment.Seconds(), 0.001)
	return c
}

// spareRate is μ − pλ. At 0 or less the queue of reconstructions is unstable.
func (c *choice) spareRate() float64 { return c.ServiceRate - c.Share*c.ArrivalRate }

// transfer returns the seconds that bytes take at a rate. An unknown rate counts as fast.
func transfer(bytes, rate float64) float64 {
	if rate <= 0 {
		return 0
	}
	return min(8*bytes/rate, forever)
}

// outcome predicts Q_p and the rebuffering if m makes its tiles and the other misses are fetched.
func (c *choice) outcome(m *sdk.Method) (quality float64, waited time.Duration) {
	made, worth := float64(m.Tiles), qoe.Worth(qoe.MSE(m.PSNR), qoe.MSE(m.FetchedPSNR), qoe.MSE(m.BasePSNR))
	fetched, fetchedBytes := c.misses-made, c.missedBytes-float64(m.OriginBytes)
	var computing, fetching float64
	if m.Work > 0 {
		computing = min(1/c.spareRate(), forever) + m.Work.Seconds() // equation 9, with this method's own time for 1/μ
	}
	if fetched > 0 {
		fetching = transfer(float64(c.Backlog)+fetchedBytes, c.Backhaul) // t_oe, behind the fetches under way
	}
	tiles := float64(len(c.Files))
	if c.stalls {
		ready := max(computing, fetching) + transfer(c.bytes-float64(m.OriginBytes)+float64(m.Bytes), c.Throughput) // equations 10 to 13
		return c.full * (tiles - made*(1-worth)) / tiles, max(time.Duration(ready*float64(time.Second))-c.Buffer, 0)
	}
	// Hits leave meanwhile. The player's throughput includes its waits for the
	// origin, so it is the time of one tile that is added, to both ways alike.
	sending := transfer(c.bytes/tiles, c.Throughput)
	return c.full * (tiles - c.misses + fetched*c.shown(fetching+sending) + made*worth*c.shown(computing+sending)) / tiles, 0
}

// shown returns the share of its time on show that is left to a tile which comes after so many seconds.
func (c *choice) shown(after float64) float64 {
	if c.Deadline == 0 || after <= c.Buffer.Seconds() {
		return 1
	}
	return max(c.Deadline.Seconds()-after, 0) / max((c.Deadline-c.Buffer).Seconds(), 0.001)
}
