// Package signedlink makes and checks signed, expiring links. A pass goes at the start
// of a path, as /s/PASS/watch/ID, so relative addresses inherit it: those in a
// page or an MPD, and in a frame that may keep no cookie.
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

const (
	// Prefix starts the path of a signed link.
	Prefix = "/s/"

	version        = "1"
	signatureBytes = 16
	maxBytes       = 512 // above a pass for the longest ID
)

// The reasons for a refusal, in words for a viewer.
var (
	ErrInvalid = errors.New("the link is not valid: check that it was copied whole, or ask for a new one")
	ErrExpired = errors.New("the link has expired: ask for a new one")
)

var encoding = base64.RawURLEncoding

// Pass is what a link allows.
type Pass struct {
	Video   string // an ID, or empty for the whole library
	Expires time.Time
}

// Covers reports whether the pass opens a video or, for an empty ID, the whole library.
func (p Pass) Covers(id string) bool { return p.Video == "" || p.Video == id }

// Key is the secret that an edge shares with whoever makes its links.
type Key string

// Sign returns the start of a path, to which a route such as /watch/ID is added.
func (k Key) Sign(p Pass) string {
	claim := fmt.Sprintf("%s.%d.%s", version, p.Expires.Unix(), encoding.EncodeToString([]byte(p.Video)))
	return Prefix + claim + "." + k.signature(claim)
}

func (k Key) signature(claim string) string {
	mac := hmac.New(sha256.New, []byte(k))
	mac.Write([]byte(claim))
	return encoding.EncodeToString(mac.Sum(nil)[:signatureBytes])
}

// Check takes what Sign returned.
func (k Key) Check(start string, now time.Time) (Pass, error) {
	text, signed := strings.CutPrefix(start, Prefix)
	fields := strings.SplitN(text, ".", 4)
	if !signed || k == "" || len(text) > maxBytes || len(fields) != 4 || fields[0] != version ||
		!hmac.Equal([]byte(fields[3]), []byte(k.signature(strings.Join(fields[:3], ".")))) {
		return Pass{}, ErrInvalid
	}
	seconds, badTime := strconv.ParseInt(fields[1], 10, 64)
	video, badID := encoding.DecodeString(fields[2])
	p := Pass{string(video), time.Unix(seconds, 0)}
	switch {
	case badTime != nil || badID != nil:
		return Pass{}, ErrInvalid
	case !now.Before(p.Expires):
		return Pass{}, ErrExpired
	}
	return p, nil
}

// Split parts a path into its signed start, which may be empty, and its route.
func Split(path string) (start, route string) {
	rest, signed := strings.CutPrefix(path, Prefix)
	if !signed {
		return "", path
	}
	text, route, _ := strings.Cut(rest, "/")
	return Prefix + text, "/" + route
}
