// Package signedlink makes and checks signed links that expire.
//
// What a link allows is its pass. The pass goes at the start of a path, as in /s/PASS/watch/ID, so that relative
// addresses inherit it: those in a page or an MPD, and those in a frame that may keep no cookie. It has four fields:
//
//	VERSION.EXPIRY.VIDEO.SIGNATURE
//
// EXPIRY is a Unix time in seconds. VIDEO is the video's ID, and SIGNATURE the truncated HMAC-SHA256 of the text of
// the first three fields, which are called the claim. Both are in unpadded base64url.
package signedlink

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Prefix starts the path of a signed link.
const Prefix = "/s/"

const (
	// formatVersion is the first field of a pass.
	formatVersion = "1"
	// signatureBytes is how much of the HMAC's 32 bytes a pass has. More would make a link longer, and harder to forge.
	signatureBytes = 16
	// maxPassBytes is more than the pass for the longest video ID takes.
	maxPassBytes = 512
)

// The fields of a pass, in their order.
const (
	versionField = iota
	expiryField
	videoField
	signatureField
	fieldCount
)

// The reasons for a refusal, in words for a viewer.
var (
	ErrInvalid = errors.New("the link is not valid: check that it was copied whole, or ask for a new one")
	ErrExpired = errors.New("the link has expired: ask for a new one")
)

var base64URL = base64.RawURLEncoding

// Pass is what a link allows.
type Pass struct {
	Video   string    // an ID, or empty for the whole library
	Expires time.Time // a link holds this to the second
}

// Covers reports whether the pass opens a video or, for an empty ID, the whole library.
func (p Pass) Covers(id string) bool {
	return p.Video == "" || p.Video == id
}

// Key is the secret that an edge shares with whoever makes its links. An empty key accepts no link.
type Key string

// Sign returns the signed start of a path, /s/PASS, to which the caller adds a route such as /watch/ID.
func (k Key) Sign(pass Pass) string {
	video := base64URL.EncodeToString([]byte(pass.Video))
	claim := fmt.Sprintf("%s.%d.%s", formatVersion, pass.Expires.Unix(), video)
	return Prefix + claim + "." + k.signature(claim)
}

// signature returns the last field of the pass that has the given claim.
func (k Key) signature(claim string) string {
	mac := hmac.New(sha256.New, []byte(k))
	mac.Write([]byte(claim))
	return base64URL.EncodeToString(mac.Sum(nil)[:signatureBytes])
}

// Check returns the pass in the signed start of a path, as Sign or Split returned it. Its error is ErrInvalid or
// ErrExpired.
func (k Key) Check(signedStart string, now time.Time) (Pass, error) {
	text, hasPrefix := strings.CutPrefix(signedStart, Prefix)
	if !hasPrefix || k == "" || len(text) > maxPassBytes {
		return Pass{}, ErrInvalid
	}
	fields := strings.SplitN(text, ".", fieldCount)
	if len(fields) != fieldCount || fields[versionField] != formatVersion {
		return Pass{}, ErrInvalid
	}

	claim := strings.Join(fields[:signatureField], ".")
	expected := k.signature(claim)
	if !hmac.Equal([]byte(fields[signatureField]), []byte(expected)) {
		return Pass{}, ErrInvalid
	}

	expiry, err := strconv.ParseInt(fields[expiryField], 10, 64)
	if err != nil {
		return Pass{}, ErrInvalid
	}
	video, err := base64URL.DecodeString(fields[videoField])
	if err != nil {
		return Pass{}, ErrInvalid
	}

	pass := Pass{Video: string(video), Expires: time.Unix(expiry, 0)}
	if !now.Before(pass.Expires) {
		return Pass{}, ErrExpired
	}
	return pass, nil
}

// Split divides a path into its signed start, /s/PASS, and the route after that. The start is empty if the path has
// none. Split does not check the pass.
func Split(path string) (signedStart, route string) {
	rest, hasPrefix := strings.CutPrefix(path, Prefix)
	if !hasPrefix {
		return "", path
	}
	pass, route, _ := strings.Cut(rest, "/")
	return Prefix + pass, "/" + route
}
