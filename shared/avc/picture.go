package avc

// This file describes the pictures of a compact rendition, which are stored without slice headers.
//
// Pictures are decoded in groups. A group ends, in display order, with an anchor: an I or a P picture. Any frames
// between that and the previous anchor are B pictures, of which one may be a reference for the others:
//
//	display order   P   b   B   b   P        decoding order   P   B   b   b
//	role            ·   E   M   L   P                         P   M   E   L

// Role says which pictures a picture is predicted from. Each is the nearest reference on its side.
type Role uint8

// The roles of a picture.
const (
	Intra     Role = iota // an anchor that is predicted from nothing
	Predicted             // an anchor that is predicted from the previous anchor
	Middle                // between the two anchors; the group's other B pictures are predicted from it
	Early                 // between the previous anchor and the Middle, or the group's anchor if it has no Middle
	Late                  // between the Middle and the group's anchor
)

// IsAnchor reports whether a picture is the first of its group to be decoded, and the last to be shown.
func (r Role) IsAnchor() bool { return r <= Predicted }

// IsReference reports whether other pictures may be predicted from a picture. Any other can be skipped.
func (r Role) IsReference() bool { return r <= Middle }

const (
	// MaxQP is the coarsest quantiser of 8-bit H.264.
	MaxQP = 51
	// MaxGroupPictures limits a group. A player decodes a whole group at once, and has to keep all its frames.
	MaxGroupPictures = 8
)

// Picture is one coded picture, which has one slice.
type Picture struct {
	Frame int // the picture's place in display order
	Role  Role
	QP    uint8  // the slice's quantiser
	Data  []byte // the CABAC slice data, with its emulation prevention bytes
}
