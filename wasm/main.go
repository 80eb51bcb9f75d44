//go:build js && wasm

// Command wasm is the player's program in the browser. It connects package player to the edge, through a WebSocket and
// pion's browser binding, and to the page's decoders and canvas, through web/static/playback/core.js.
package main

import (
	"encoding/json"
	"runtime"
	"syscall/js"
)

// ballastBytes is the size of an untouched block that makes the heap count as larger, so that garbage collections come
// every 32 MB or so instead of every 2 MB. A collection stops the page for milliseconds however little garbage there
// is, and nearly all of the garbage is media that has been played.
const ballastBytes = 32 << 20

// options are the page's settings for a viewing, which it passes as JSON.
type options struct {
	Video       string `json:"video"`       // the video's ID
	Socket      string `json:"socket"`      // the edge's address, as ws:// or wss://, with any signed link's pass
	WebRTC      bool   `json:"webrtc"`      // whether to try WebRTC, or to use only the WebSocket
	Predictor   string `json:"predictor"`   // the name of the viewport predictor
	Sharpen     bool   `json:"sharpen"`     // whether a turn fetches tiles of the segment that is already playing
	Compact     bool   `json:"compact"`     // whether to ask for the compact rendition
	Sharing     bool   `json:"sharing"`     // whether several tiles may share a decoder
	Decoders    int    `json:"decoders"`    // how many decoders to use when they are shared, the base's included
	MaxDecoders int    `json:"maxDecoders"` // the most decoders when each tile has its own
}

func main() {
	ballast := make([]byte, ballastBytes)
	defer runtime.KeepAlive(ballast)

	// The page defines panotileLoaded before it runs the program, to receive the program's one entry point.
	js.Global().Call("panotileLoaded", js.FuncOf(start))

	select {} // the page can call the program only while main has not returned
}

// start begins a viewing. The page calls it with the options as JSON, and with the function that becomes app.listen. It
// returns the object through which the page drives the viewing, or an error's text.
func start(_ js.Value, args []js.Value) any {
	var opts options
	if err := json.Unmarshal([]byte(args[0].String()), &opts); err != nil {
		return err.Error()
	}
	listen := args[1]

	a, err := newApp(opts, listen)
	if err != nil {
		return err.Error()
	}
	go a.stayConnected()
	return a.exports()
}
