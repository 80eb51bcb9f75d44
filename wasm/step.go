//go:build js && wasm

package main

// This file has the step: the page's one call to the program in each frame. All of it runs under app.mu.

import (
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/wasm/internal/sharedmem"
)

// step reads the page's input from the shared memory, and advances the player. It leaves the player's state in the
// shared memory, with the commands for the decoders.
func (a *app) step(now time.Duration) {
	cells := &a.memory.cells

	for linkID, data := range a.memory.messages {
		a.receive(now, linkID, data)
	}
	a.deliverDecoderEvents(now)
	a.setHidden(cells[sharedmem.InHidden] != 0)

	drawing := cells[sharedmem.InDrawing] != 0
	if drawing {
		a.player.Look(now, a.viewport())
	}
	a.player.Drift(now, secondsToDuration(cells[sharedmem.InSoundAhead]))

	a.followManifest()
	a.reportDecoding(now)
	a.player.Tick(now)
	a.followManifest()

	a.scheduleDecoding(now, drawing)
	a.publishStatus()
	a.memory.publishCommands()
}

// viewport returns the view that the page is about to draw.
func (a *app) viewport() sphere.Viewport {
	cells := &a.memory.cells
	return sphere.Viewport{
		Pose: sphere.Pose{
			Yaw:   cells[sharedmem.InYaw],
			Pitch: cells[sharedmem.InPitch],
			Roll:  cells[sharedmem.InRoll],
		},
		Width:  cells[sharedmem.InWidth],
		Height: cells[sharedmem.InHeight],
	}
}

// deliverDecoderEvents reports to the presenter what the page's video decoders have done since the last step.
func (a *app) deliverDecoderEvents(now time.Duration) {
	if a.presenter == nil {
		return
	}
	for events := a.memory.decoderEvents(); len(events) > 0; events = events[sharedmem.EventCells:] {
		decoder := int(events[0])
		result := int(events[1])
		switch result {
		case sharedmem.EventFailed, sharedmem.EventReclaimed:
			a.presenter.Failed(now, decoder, result == sharedmem.EventReclaimed)
		default: // the result is a surface
			a.presenter.Decoded(now, decoder, result)
		}
	}
}

// setHidden records whether anybody can see the page. A hidden page fetches no tiles, and closes its video decoders.
func (a *app) setHidden(hidden bool) {
	if hidden == a.hidden {
		return
	}
	a.hidden = hidden
	a.player.SetUnseen(hidden)
	if hidden && a.presenter != nil {
		a.presenter.Reset()
	}
}

// reportDecoding tells the player what the presenter can do: whether it has a picture for the clock to start from, how
// many tiles it can draw, and whether it can decode the compact rendition.
func (a *app) reportDecoding(now time.Duration) {
	if a.presenter == nil {
		a.player.Hold(!a.hidden)
		return
	}

	if a.needsStandardRendition() {
		a.player.UseStandardRendition(now)
	}
	hasPicture := a.presenter.Ready() && !a.needsStandardRendition()
	a.player.Hold(!a.hidden && !hasPicture)
	a.player.SetTileLimit(a.presenter.TileCapacity())
}

// followManifest stops all decoding if the player's manifest has changed, and sets it up for the new one. The manifest
// changes when it first arrives, when the video has been packed again, and when the player moves to another rendition.
func (a *app) followManifest() {
	if a.player.Manifest() == a.manifest {
		return
	}

	if a.presenter != nil {
		a.presenter.Reset()
		a.sound.Reset()
	}
	a.presenter = nil
	a.sound = nil

	a.manifest = a.player.Manifest()
	if a.manifest == nil {
		return
	}
	a.memory.loadManifest(a.manifest)

	cfg := present.Config{
		Decoders:    a.opts.Decoders,
		MaxDecoders: a.opts.MaxDecoders,
		Separate:    !a.opts.Sharing,
	}
	a.presenter = present.New(a.manifest, a.player, &a.memory, cfg)
	a.sound = present.NewSound(a.manifest, a.player, &a.memory)
}

// scheduleDecoding queues the commands for the pictures and the sound that are due. The picture to draw advances only
// in a step that the page draws after. Other steps only keep the decoders fed.
func (a *app) scheduleDecoding(now time.Duration, drawing bool) {
	if a.presenter == nil {
		return
	}
	switch {
	case a.hidden: // only the sound is decoded
	case drawing:
		a.presenter.Step(now)
	default:
		a.presenter.Feed(now)
	}
	a.sound.Step()
}

// publishStatus writes the player's state, and the surfaces to draw, to the cells that the page reads.
func (a *app) publishStatus() {
	cells := &a.memory.cells

	state := a.player.State()
	if a.failure() != nil {
		state = player.Failed
	}
	cells[sharedmem.OutState] = float64(state)
	cells[sharedmem.OutPaused] = float64(boolToInt(a.player.Paused()))
	cells[sharedmem.OutPosition] = a.player.Position().Seconds()
	cells[sharedmem.OutTime] = a.player.Time().Seconds()
	cells[sharedmem.OutBuffer] = a.player.Stats().Buffer.Seconds()

	if a.presenter == nil {
		cells[sharedmem.OutBase] = sharedmem.NoSurface
		return
	}
	picture := a.presenter.Picture()
	cells[sharedmem.OutWantsStep] = float64(boolToInt(a.presenter.Hungry()))
	cells[sharedmem.OutFrame] = float64(picture.Frame)
	cells[sharedmem.OutChanges] = float64(picture.Changes)
	cells[sharedmem.OutBase] = float64(picture.Base)
	for tile, surface := range picture.Tiles {
		cells[sharedmem.OutTiles+tile] = float64(surface)
	}
}
