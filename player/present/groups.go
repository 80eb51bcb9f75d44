package present

// This file reads a file of either rendition as groups of pictures, in decoding order. See avc.Role for what a group
// is. In a standard rendition every picture is an anchor, and so a group by itself.

import (
	"fmt"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
)

// readPictures returns all that a decoder needs for the base or a tile in a span, in decoding order. The pictures'
// frames count on through every loop, as the span's do. A key's picture has noFrame, since it is never shown.
func (pr *Presenter) readPictures(file *player.File, span player.Span) ([]avc.Picture, error) {
	parse := parseStandardFile
	if pr.manifest.IsCompact() {
		parse = parseCompactFile
	}
	pictures, err := parse(file)
	if err != nil {
		return nil, err
	}

	frames := 0
	for i := range pictures {
		picture := &pictures[i]
		if picture.Frame == compact.KeyFrame {
			picture.Frame = noFrame
			continue
		}
		picture.Frame += span.First
		frames++
	}

	if expected := span.End - span.First; frames != expected {
		return nil, fmt.Errorf("it has %d frames where the manifest says %d", frames, expected)
	}
	return pictures, nil
}

// parseStandardFile returns the pictures of an MP4 segment. The Data of each is its whole sample, with slice headers.
func parseStandardFile(file *player.File) ([]avc.Picture, error) {
	segment, err := media.ParseSegment(file.Data)
	if err != nil {
		return nil, err
	}

	pictures := make([]avc.Picture, len(segment.Samples))
	for frame, sample := range segment.Samples {
		role := avc.Predicted
		if frame == 0 {
			role = avc.Intra
		}
		pictures[frame] = avc.Picture{Frame: frame, Role: role, Data: sample.Data}
	}
	return pictures, nil
}

// parseCompactFile returns the pictures of a compact file, after its key's if it has a key.
func parseCompactFile(file *player.File) ([]avc.Picture, error) {
	var key []byte
	if file.Key != nil {
		key = file.Key.Data
	}
	return compact.Pictures(file.Data, key)
}

// group is an anchor and then the B pictures that are shown before it. They must reach a decoder together.
type group []avc.Picture

// firstGroup returns the group that some pictures in decoding order start with.
func firstGroup(pictures []avc.Picture) group {
	end := 1
	for end < len(pictures) && !pictures[end].Role.IsAnchor() {
		end++
	}
	return pictures[:end]
}

// lastFrame returns the frame of the group's anchor, which is the last to be shown. It is noFrame for a key.
func (g group) lastFrame() int { return g[0].Frame }

// needs reports whether one of the group's pictures has to be decoded, if no frame before firstWanted will be shown.
func (g group) needs(picture avc.Picture, firstWanted int) bool {
	switch {
	case picture.Role.IsAnchor():
		return true // the next group is predicted from it
	case picture.Role == avc.Middle:
		// The last B picture to be shown is either the Middle itself or predicted from it.
		lastBFrame := g.lastFrame() - 1
		return lastBFrame >= firstWanted
	default:
		return picture.Frame >= firstWanted
	}
}
