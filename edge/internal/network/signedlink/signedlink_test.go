package signedlink

import (
	"errors"
	"net/url"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/manifest"
)

const key = Key("correct-horse-battery-staple")

func TestAPassOpensWhatItNamesUntilItExpiresAndNoChangeToItDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Pass{
			rapid.StringN(0, -1, manifest.MaxIDBytes).Draw(t, "video"),
			time.Unix(rapid.Int64Range(1, 1<<40).Draw(t, "expiry"), 0),
		}
		before := want.Expires.Add(-time.Millisecond)
		start, route := Split(key.Sign(want) + "/watch/x")
		got, err := key.Check(start, before)
		if got != want || err != nil || route != "/watch/x" || (&url.URL{Path: start}).EscapedPath() != start {
			t.Fatalf("%s %s gave %v, %v", start, route, got, err)
		}
		if _, err := key.Check(start, want.Expires); !errors.Is(err, ErrExpired) {
			t.Fatalf("at its expiry: %v", err)
		}
		changed, at := []byte(start), rapid.IntRange(0, len(start)-1).Draw(t, "at")
		changed[at] ^= rapid.ByteRange(1, 255).Draw(t, "change")
		invalid := map[string]Key{
			string(changed):    key,
			start[:at]:         key,
			start + "A":        key,
			start:              key + "x",
			Key("").Sign(want): "",
		}
		for text, k := range invalid {
			if _, err := k.Check(text, before); !errors.Is(err, ErrInvalid) {
				t.Fatalf("%q under the key %q gave %v", text, k, err)
			}
		}
	})
}

// The signature is from openssl, by the recipe in docs/guides/operations.md.
func TestLinksOfVersion1KeepWorking(t *testing.T) {
	p, err := key.Check("/s/1.2000000000.Y2xpcA.FQJroMjH_O_yo3E2zskCWQ", time.Unix(1999999999, 0))
	if err != nil || !p.Covers("clip") || p.Covers("clip2") || p.Covers("") || !(Pass{}).Covers("clip") {
		t.Errorf("got %v, %v", p, err)
	}
}
