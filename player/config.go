package player

import (
	"time"

	"github.com/panotile/panotile/player/abr"
	"github.com/panotile/panotile/player/predict"
)

const (
	// defaultMargin is the page's Config.Margin, in degrees. A wider margin leaves
	// fewer tiles for a turn to reveal, and fetches more that are never seen.
	defaultMargin = 1
	// defaultLead is the page's Config.Lead. A longer lead gives tiles more time
	// to arrive, and chooses them from an older, less accurate prediction.
	defaultLead = 300 * time.Millisecond
)

// Config holds a player's settings. Start from DefaultConfig.
type Config struct {
	// Video is the ID of the video to play.
	Video string
	// Predictor guesses where the viewer will look. It has state, so each player needs its own.
	Predictor predict.Predictor
	// ABR chooses the tiles' quality, and sets the length of the base's buffer.
	ABR abr.Rule
	// Margin widens the predicted viewport by this many degrees on every side.
	Margin float64
	// Lead is how long before a segment starts its tiles are requested, on top of
	// the time that they should take to arrive.
	Lead time.Duration
	// WaitForSegment is for comparison: the tiles that a turn reveals are not
	// fetched for the segment that is playing, and come with the next one.
	WaitForSegment bool
	// Uniform gives all of a viewport one quality, as the published ABR rule does.
	// Otherwise each tile gets the file, or none, that lowers the viewport's error most for its bytes.
	Uniform bool
	// NoBase plays as the VRCT paper's client does, for comparison in the lab. It
	// fetches no base or sound, fetches one viewport for each segment up to
	// ABR.MaxBuffer ahead, and stalls if that viewport is late.
	NoBase bool
	// CountOnly counts the bytes of media files without keeping or checking them.
	CountOnly bool
	// Compact asks for the video's compact rendition, which the edge serves if it can. The caller must then be able
	// to decode package compact's files whenever the player's Manifest says IsCompact. Package present can.
	// NoBase overrides it.
	Compact bool
}

// DefaultConfig returns the settings of the player in the page, except that the page sets Compact too.
func DefaultConfig(video string) Config {
	return Config{
		Video:     video,
		Predictor: &predict.LSR{},
		ABR:       abr.Default(),
		Margin:    defaultMargin,
		Lead:      defaultLead,
	}
}
