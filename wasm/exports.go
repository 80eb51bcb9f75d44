//go:build js && wasm

package main

// This file has the functions that the page calls. Their JavaScript types are Program in web/static/playback/core.js.

import (
	"math"
	"syscall/js"
	"time"
)

// exports returns the object through which the page drives the viewing: the addresses of the shared memory, and the
// functions to call.
func (a *app) exports() map[string]any {
	step := a.step // bound once, so that a frame does not allocate a method value

	return map[string]any{
		"cellsAddress": addressOf(&a.memory.cells),
		"inboxAddress": addressOf(&a.memory.inbox),

		"step": js.FuncOf(func(js.Value, []js.Value) any {
			a.withPlayer(step)
			return nil
		}),
		"play": a.exportControl(func(now time.Duration, _ js.Value) {
			a.player.Play(now)
		}),
		"pause": a.exportControl(func(now time.Duration, _ js.Value) {
			a.player.Pause(now)
		}),
		"seek": a.exportControl(func(now time.Duration, seconds js.Value) {
			a.player.Seek(now, secondsToDuration(seconds.Float()))
		}),
		"setLoop": a.exportControl(func(_ time.Duration, on js.Value) {
			a.player.SetLoop(on.Truthy())
		}),
		"setQuality": a.exportControl(func(_ time.Duration, quality js.Value) {
			a.player.SetQuality(quality.Int())
		}),
		"setScreenWidth": a.exportControl(func(_ time.Duration, pixels js.Value) {
			a.screenWidth = pixels.Int()
			a.player.SetScreen(a.screenWidth)
		}),
		"setDrawnWidth": a.exportControl(func(_ time.Duration, pixels js.Value) {
			a.drawnWidth = pixels.Int()
		}),
		"requeueSound": a.exportControl(func(time.Duration, js.Value) {
			if a.sound != nil {
				a.sound.Reset()
			}
		}),
		"stats": js.FuncOf(func(js.Value, []js.Value) any {
			var text string
			a.withPlayer(func(time.Duration) { text = a.statsJSON() })
			return text
		}),
	}
}

// exportControl makes a JavaScript function that runs control under the lock. control gets the call's first argument,
// or undefined if there is none.
func (a *app) exportControl(control func(now time.Duration, arg js.Value)) js.Func {
	return js.FuncOf(func(_ js.Value, args []js.Value) any {
		arg := js.Undefined()
		if len(args) > 0 {
			arg = args[0]
		}
		a.withPlayer(func(now time.Duration) { control(now, arg) })
		return nil
	})
}

// secondsToDuration converts a time from the page, which may be any number, without overflow.
func secondsToDuration(seconds float64) time.Duration {
	const maxSeconds = 1e9 // about 30 years, well within the range of a Duration
	clamped := min(max(seconds, -maxSeconds), maxSeconds)
	return time.Duration(math.Round(clamped * float64(time.Second)))
}
