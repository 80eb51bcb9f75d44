//go:build js && wasm

package main

import (
	"encoding/json"
	"runtime"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

// stats is the Go program's part of window.panotile.stats(). The page adds the rest.
type stats struct {
	Transport       string  `json:"transport,omitempty"` // "webrtc" or "websocket"; empty until the first connection
	Edge            string  `json:"edge,omitempty"`      // the edge's name, in a fleet
	Connected       bool    `json:"connected"`           // whether there is a session
	ConnectAttempts int     `json:"connect_attempts"`    // failed attempts since the last session
	Trouble         string  `json:"trouble"`             // why the video has failed or is held up
	Time            float64 `json:"time_s"`              // the position in the video
	Buffer          float64 `json:"buffer_s"`            // how long the buffered base would last
	Stalls          int     `json:"stalls"`              // waits in mid-play
	Bytes           int64   `json:"bytes"`               // received so far
	Throughput      float64 `json:"throughput_bit_s"`    // the player's estimate
	Quality         int     `json:"quality"`             // the quality last chosen

	SharpFraction float64      `json:"sharp_fraction"`      // the share of the view that has tiles, or needs none
	Detail        float64      `json:"detail"`              // the resolution drawn, over what video and screen allow
	Rendition     string       `json:"rendition,omitempty"` // "compact" or "standard"
	Decoders      int          `json:"decoders"`            // video decoders open
	Decoding      string       `json:"decoding,omitempty"`  // "shared", "separate" or "base"
	Tiles         []*shownTile `json:"tiles"`               // by tile number; null where the base shows

	// Counts of the files that have arrived.
	TilesHit           int `json:"tiles_hit"`
	TilesFetched       int `json:"tiles_fetched"`
	TilesReconstructed int `json:"tiles_reconstructed"`
	CorruptFiles       int `json:"corrupt_files"`

	HeapBytes   uint64 `json:"go_heap_bytes"`
	Allocations uint64 `json:"go_allocations"`
}

// shownTile describes a tile of the picture on show.
type shownTile struct {
	Quality uint8  `json:"quality"`
	Source  string `json:"source"` // how the edge obtained the tile: one of sourceNames
}

var sourceNames = [...]string{
	wire.Hit:           "hit",
	wire.Fetched:       "fetched",
	wire.Reconstructed: "reconstructed",
}

// statsJSON returns the current stats as JSON. The caller holds the lock.
func (a *app) statsJSON() string {
	var memStats runtime.MemStats
	runtime.ReadMemStats(&memStats)
	playerStats := a.player.Stats()

	report := stats{
		Transport:          a.transport,
		Edge:               a.roster.Current().Name,
		Connected:          a.player.Online(),
		ConnectAttempts:    a.failedAttempts,
		Trouble:            playerStats.Trouble,
		Time:               a.player.Position().Seconds(),
		Buffer:             playerStats.Buffer.Seconds(),
		Stalls:             playerStats.Stalls,
		Bytes:              playerStats.Bytes,
		Throughput:         playerStats.Throughput,
		Quality:            playerStats.Quality,
		Tiles:              []*shownTile{}, // an empty array in JSON, and not null
		TilesHit:           playerStats.Tiles[wire.Hit],
		TilesFetched:       playerStats.Tiles[wire.Fetched],
		TilesReconstructed: playerStats.Tiles[wire.Reconstructed],
		CorruptFiles:       playerStats.Corrupt,
		HeapBytes:          memStats.HeapAlloc,
		Allocations:        memStats.Mallocs,
	}
	if err := a.failure(); err != nil {
		report.Trouble = err.Error()
	}
	if a.presenter != nil {
		report.SharpFraction = a.presenter.Sharp()
		report.Detail = a.presenter.Detail(a.screenWidth, a.drawnWidth)
		report.Rendition = renditionName(a.manifest)
		report.Decoders = a.presenter.Decoders()
		report.Decoding = a.presenter.Mode().String()
		report.Tiles = a.shownTiles()
	}

	text, _ := json.Marshal(report) // cannot fail: every number in it is finite
	return string(text)
}

// renditionName returns the name that the page's address and its stats have for a manifest's rendition.
func renditionName(m *manifest.Manifest) string {
	if m.IsCompact() {
		return "compact"
	}
	return "standard"
}

// shownTiles returns an entry for each tile of the grid, which is nil where the base shows.
func (a *app) shownTiles() []*shownTile {
	tiles := make([]*shownTile, a.manifest.Grid.Tiles())
	for i := range tiles {
		if file := a.presenter.Shown(i); file != nil {
			tiles[i] = &shownTile{Quality: file.Quality, Source: sourceNames[file.Source]}
		}
	}
	return tiles
}
