package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// minLeadWithoutBase is the shortest lead for a player with no base stream, whose lead is its whole buffer.
const minLeadWithoutBase = 100 * time.Millisecond

// statedVideoKeys describe videos that have no library.
var statedVideoKeys = []string{
	"videos.grid", "videos.segment", "videos.bitrates", "videos.psnr",
	"videos.base_bitrate", "videos.base_psnr", "videos.spread", "videos.saliency",
}

// Check reports keys that contradict each other. Call it after the last Set.
func (s *Scenario) Check() error {
	checks := []func() error{s.checkLibrary, s.checkLadder, s.checkDrift, s.checkAround, s.checkPlayer, s.checkLinks}
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

// isSet reports whether the file or a flag set a key.
func (s *Scenario) isSet(key string) bool {
	return s.setAt[key] != ""
}

// checkLibrary refuses a file that both names a library and states the videos'
// sizes. A flag may put a library in place of a file's stated sizes.
func (s *Scenario) checkLibrary() error {
	setByFlag := strings.HasPrefix(s.setAt["videos.library"], "-")
	if !s.isSet("videos.library") || setByFlag {
		return nil
	}
	for _, key := range statedVideoKeys {
		if s.isSet(key) {
			return s.KeyError(key, errors.New("a packed library has its own; remove this key or videos.library"))
		}
	}
	return nil
}

// checkLadder checks the stated bitrates, and that any stated PSNRs match them one to one.
func (s *Scenario) checkLadder() error {
	bitrates := s.Videos.Bitrates
	if len(bitrates) > manifest.MaxQualities || !slices.IsSorted(bitrates) {
		return s.KeyError("videos.bitrates", fmt.Errorf("list at most %d, lowest first", manifest.MaxQualities))
	}

	psnr := s.Videos.PSNR
	if len(psnr) > 0 && len(psnr) != len(bitrates) {
		err := fmt.Errorf("it has %d values for %d bitrates; give one for each", len(psnr), len(bitrates))
		return s.KeyError("videos.psnr", err)
	}
	return nil
}

// checkDrift limits how often the popularity ranking is expected to change while viewers arrive.
func (s *Scenario) checkDrift() error {
	viewers := &s.Viewers
	if viewers.DriftEvery <= 0 {
		return nil
	}
	arrivalMinutes := float64(viewers.Count) / viewers.PerMinute
	changes := arrivalMinutes / viewers.DriftEvery.Minutes()
	if changes > MaxChanges {
		err := fmt.Errorf("that is over %d changes of taste; make them rarer", MaxChanges)
		return s.KeyError("viewers.drift_every", err)
	}
	return nil
}

func (s *Scenario) checkAround() error {
	if s.isSet("around.size") != s.isSet("around.zipf") {
		return s.KeyError("around", errors.New("set both around.size and around.zipf, or neither"))
	}
	return nil
}

func (s *Scenario) checkPlayer() error {
	if s.Player.NoBase && s.Player.Lead < minLeadWithoutBase {
		return s.KeyError("player.lead", errors.New("with player.no_base it is the whole buffer; give 100ms or more"))
	}
	return nil
}

func (s *Scenario) checkLinks() error {
	if len(s.Backhaul.Rates) > 1 {
		return s.KeyError("backhaul.rate", errors.New("there is one backhaul; give one rate"))
	}
	if s.Access.Mean > 0 && s.Access.Log == "" {
		return s.KeyError("access.mean", errors.New("it scales network logs; name some with access.log or --network"))
	}
	if s.Backhaul.Mean > 0 && s.Backhaul.Log == "" {
		err := errors.New("it scales a network log; name one with backhaul.log or --backhaul")
		return s.KeyError("backhaul.mean", err)
	}
	return nil
}
