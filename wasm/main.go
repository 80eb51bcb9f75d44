//go:build js && wasm

// The player's program in the browser. It joins the player core to the edge,
// through pion's browser binding, and to the page's decoders and canvas,
// through web/static/playback/core.js.
package main

import (
	"encoding/json"
	"runtime"
	"syscall/js"
)

func main() {
	// A collection stops the page for milliseconds whatever the garbage, which is
	// nearly all played media. This untouched block makes the heap count as larger,
	// so that collections come every 32 MB or so instead of every 2.
	ballast := make([]byte, 32<<20)
	defer runtime.KeepAlive(ballast)

	// core.js leaves this function here, to be handed the program's one entry point.
	js.Global().Call("panotileLoaded", js.FuncOf(func(_ js.Value, args []js.Value) any {
		var opts options
		if err := json.Unmarshal([]byte(args[0].String()), &opts); err != nil {
			return err.Error()
		}
		a, err := newApp(opts, args[1])
		if err != nil {
			return err.Error()
		}
		go a.stayConnected()
		return a.exports()
	}))
	select {}
}

// options are the page's choices.
type options struct {
	Video       string `json:"video"`
	Socket      string `json:"socket"` // the edge's address, as ws:// or wss://, with any pass
	WebRTC      bool   `json:"webrtc"`
	Predictor   string `json:"predictor"`
	Sharpen     bool   `json:"sharpen"`
	Sharing     bool   `json:"sharing"`
	Decoders    int    `json:"decoders"`
	MaxDecoders int    `json:"maxDecoders"`
}
