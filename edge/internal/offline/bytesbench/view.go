package bytesbench

// This file scores what viewers see. The rivals' pictures and our own decoded ones go through the same code.

import (
	"github.com/panotile/panotile/edge/internal/offline/bytesbench/luma"
	"github.com/panotile/panotile/shared/qoe"
)

// view is what one viewer sees at one moment.
type view struct {
	seconds float64 // the time played that the view stands for
	areas   []area  // at least one
}

// area is the part of a view that lies in one tile.
type area struct {
	patch
	share float64 // of the screen
}

// patch names the pictures that fill one tile's area for one segment of the clip.
type patch struct {
	segment, tile int
	quality       int // of the tile's file, or wholeSphere
}

// wholeSphere is the quality of a patch that is cut from a picture of the whole sphere: our base, or a rival's stream.
const wholeSphere = -1

// fidelity says how near a patch's luma is to the source's. Both figures are means over its frames and eyes.
type fidelity struct {
	MSE  float64 `json:"mse"`
	SSIM float64 `json:"ssim"`
}

// add adds one of the patch's pictures to the means. pictures is how many there are in all.
func (f *fidelity) add(original, decoded luma.Plane, pictures int) {
	f.MSE += luma.MSE(original, decoded) / float64(pictures)
	f.SSIM += luma.SSIM(original, decoded) / float64(pictures)
}

// score returns the mean PSNR and the mean SSIM of some views. As in the lab, a view's error is that of each of its
// areas, weighted by the area's share of the screen. Its SSIM is weighted in the same way.
func score(views []view, fidelityOf func(patch) fidelity) (psnr, ssim float64) {
	seconds := 0.0
	for _, v := range views {
		var weighted fidelity
		pictured := 0.0 // the share of the screen that the video covers
		for _, a := range v.areas {
			f := fidelityOf(a.patch)
			weighted.MSE += a.share * f.MSE
			weighted.SSIM += a.share * f.SSIM
			pictured += a.share
		}
		psnr += v.seconds * qoe.PSNR(weighted.MSE/pictured)
		ssim += v.seconds * weighted.SSIM / pictured
		seconds += v.seconds
	}
	return psnr / seconds, ssim / seconds
}
