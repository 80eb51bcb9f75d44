//go:build js && wasm

package main

import (
	"encoding/json"
	"runtime"

	"github.com/panotile/panotile/shared/wire"
)

// stats is Go's part of window.panotile.stats().
type stats struct {
	Transport  string  `json:"transport,omitempty"`
	Edge       string  `json:"edge,omitempty"`
	Connected  bool    `json:"connected"`
	Attempts   int     `json:"connect_attempts"`
	Trouble    string  `json:"trouble"`
	Time       float64 `json:"time_s"`
	Buffer     float64 `json:"buffer_s"`
	Stalls     int     `json:"stalls"`
	Bytes      int64   `json:"bytes"`
	Throughput float64 `json:"throughput_bit_s"`
	Quality    int     `json:"quality"`

	Sharp    float64 `json:"sharp_fraction"`
	Decoders int     `json:"decoders"`
	Decoding string  `json:"decoding,omitempty"`
	Tiles    []*tile `json:"tiles"` // null where the base shows

	Hits          int `json:"tiles_hit"`
	Fetched       int `json:"tiles_fetched"`
	Reconstructed int `json:"tiles_reconstructed"`
	Corrupt       int `json:"corrupt_files"`

	HeapBytes   uint64 `json:"go_heap_bytes"`
	Allocations uint64 `json:"go_allocations"`
}

type tile struct {
	Quality uint8  `json:"quality"`
	Source  string `json:"source"`
}

var sourceNames = [...]string{wire.Hit: "hit", wire.Fetched: "fetched", wire.Reconstructed: "reconstructed"}

func (a *app) statsJSON() string {
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	p := a.player.Stats()
	s := stats{
		Transport: a.transport, Edge: a.roster.Current().Name, Connected: a.player.Online(), Attempts: a.attempts, Trouble: p.Trouble,
		Time: a.player.Position().Seconds(), Buffer: p.Buffer.Seconds(), Stalls: p.Stalls,
		Bytes: p.Bytes, Throughput: p.Throughput, Quality: p.Quality, Tiles: []*tile{},
		Hits: p.Tiles[wire.Hit], Fetched: p.Tiles[wire.Fetched], Reconstructed: p.Tiles[wire.Reconstructed],
		Corrupt: p.Corrupt, HeapBytes: memory.HeapAlloc, Allocations: memory.Mallocs,
	}
	if err := a.failure(); err != nil {
		s.Trouble = err.Error()
	}
	if pr := a.presenter; pr != nil {
		s.Sharp, s.Decoders, s.Decoding = pr.Sharp(), pr.Decoders(), pr.Mode().String()
		s.Tiles = make([]*tile, a.manifest.Grid.Tiles())
		for i := range s.Tiles {
			if f := pr.Shown(i); f != nil {
				s.Tiles[i] = &tile{f.Quality, sourceNames[f.Source]}
			}
		}
	}
	text, _ := json.Marshal(s) // every number in it is finite
	return string(text)
}
