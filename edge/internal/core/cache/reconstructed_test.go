package cache

import (
	"testing"

	"github.com/panotile/panotile/shared/manifest"
)

func TestAStandInLastsOnlyAsLongAsItsReservation(t *testing.T) {
	key := Key{Tile: 1}
	tile := &ReconstructedTile{
		Data:  []byte("made"),
		Entry: manifest.Entry{Size: MaxReconstructedBytes},
	}
	for name, end := range map[string]func(s *Store){
		"evicted":  func(s *Store) { s.setResident(key, false) },
		"replaced": func(s *Store) { s.Fill(key, []byte("real")) },
	} {
		var s Store
		if s.PutReconstructed(key, tile) {
			t.Fatal("it was kept with no room reserved")
		}
		s.setResident(key, true)
		s.setResident(Key{Tile: 2}, true)
		first := s.PutReconstructed(key, tile)
		if !first || !s.PutReconstructed(key, tile) || s.PutReconstructed(Key{Tile: 2}, tile) {
			t.Fatal("there is room for exactly one")
		}
		r, data := Request{Files: []File{{Key: key}}}, make([][]byte, 1)
		s.Lookup(&r, data)
		s.Decided(&r)
		if _, peeked := s.Peek(key); r.Files[0].Hit || data[0] != nil || peeked || s.Reconstructed(key) != tile {
			t.Error("it passed for the origin's tile, or was lost")
		}
		end(&s)
		if s.Reconstructed(key) != nil || s.PutReconstructed(key, tile) ||
			!s.PutReconstructed(Key{Tile: 2}, tile) {
			t.Errorf("%s: it is still kept or counted", name)
		}
	}
}
