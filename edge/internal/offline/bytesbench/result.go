package bytesbench

import (
	"math"

	"github.com/panotile/panotile/shared/track"
)

// Result is the outcome for one clip.
type Result struct {
	// Savings are at equal viewport PSNR, from the geometric mean of the links' ratios of bytes.
	Savings
	// AtEqualSSIM has the same at equal viewport SSIM. It is nil without Options.SSIM.
	AtEqualSSIM *Savings `json:"at_equal_ssim,omitempty"`

	Rendition      string  `json:"rendition"` // that the viewers played: compact or standard
	Width          int     `json:"width"`     // of one eye, as both sides encode it
	Height         int     `json:"height"`
	Seconds        float64 `json:"duration_s"` // of the clip, which viewers watch in a loop
	Viewers        int     `json:"viewers"`
	GeneratedHeads bool    `json:"generated_heads"`

	Links  []Link `json:"links"`
	Curves Curves `json:"curves"`
}

// Savings has the share of each rival's bytes that Panotile does without. It is negative where Panotile takes more.
type Savings struct {
	VsStock float64 `json:"saving_vs_stock"`
	VsTuned float64 `json:"saving_vs_tuned"`
}

// Link is what the tiled player did on one access link.
type Link struct {
	Name     string  `json:"name"` // ample or tight
	Capacity float64 `json:"link_bit_s"`
	Point
	Sharp      float64    `json:"sharp_fraction"`
	Wasted     float64    `json:"wasted_fraction"` // of the bytes sent: tiles that were never seen
	StallRatio float64    `json:"stall_ratio"`
	Bytes      ByteShares `json:"byte_fractions"`

	Savings // at equal viewport PSNR

	// These two are set under Options.SSIM. DecodedPSNR comes from decoding the files that the viewers saw, where
	// PSNR comes from the index's record of those files' errors.
	DecodedPSNR float64  `json:"decoded_psnr_db,omitempty"`
	AtEqualSSIM *Savings `json:"at_equal_ssim,omitempty"`

	views []view // what the lab's samples saw
}

// ByteShares says how the bytes that the edge sent divide. The shares sum to 1.
type ByteShares struct {
	Tiles    float64 `json:"tiles"`
	TileKeys float64 `json:"tile_keys"`
	Base     float64 `json:"base"`
	BaseKeys float64 `json:"base_keys"`
	Index    float64 `json:"index"`   // the manifest, and the index's pages or their summaries
	Headers  float64 `json:"headers"` // of the protocol's messages
}

// Curves has the rates and the pictures that were measured of each contestant.
type Curves struct {
	Tiled Curve `json:"tiled"` // a point for each link
	Stock Curve `json:"stock"`
	Tuned Curve `json:"tuned"`
}

// divideBytes returns the shares of all the bytes sent, given those of each kind of file among them.
func divideBytes(sent int64, byKind [track.Kinds]int64) ByteShares {
	share := func(bytes int64) float64 { return float64(bytes) / float64(sent) }
	headers := sent
	for _, bytes := range byKind {
		headers -= bytes
	}
	return ByteShares{
		Tiles:    share(byKind[track.Tile]),
		TileKeys: share(byKind[track.TileKey]),
		Base:     share(byKind[track.Base]),
		BaseKeys: share(byKind[track.BaseKey]),
		Index:    share(byKind[track.Manifest] + byKind[track.Page] + byKind[track.Summary]),
		Headers:  share(headers),
	}
}

// summarise fills in what follows from the links.
func (r *Result) summarise() {
	var atEqualPSNR, atEqualSSIM []Savings
	for _, link := range r.Links {
		r.Curves.Tiled = r.Curves.Tiled.with(link.Point)
		atEqualPSNR = append(atEqualPSNR, link.Savings)
		if link.AtEqualSSIM != nil {
			atEqualSSIM = append(atEqualSSIM, *link.AtEqualSSIM)
		}
	}

	r.Savings = MeanSavings(atEqualPSNR)
	if len(atEqualSSIM) > 0 {
		mean := MeanSavings(atEqualSSIM)
		r.AtEqualSSIM = &mean
	}
}

// MeanSavings returns the savings that go with the geometric mean of some ratios of
// bytes. Taking half and taking double thus cancel out.
func MeanSavings(all []Savings) Savings {
	var stockLogSum, tunedLogSum float64
	for _, savings := range all {
		stockLogSum += math.Log(1 - savings.VsStock)
		tunedLogSum += math.Log(1 - savings.VsTuned)
	}
	count := float64(len(all))
	return Savings{VsStock: 1 - math.Exp(stockLogSum/count), VsTuned: 1 - math.Exp(tunedLogSum/count)}
}
