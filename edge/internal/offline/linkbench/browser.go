// This file is the Chromium receiver. It serves a page that runs receiver.js, passes that page's offer to the sender,
// and takes its reports of what has arrived. A browser's socket cannot be wrapped in a shaper, so the sender's answer
// is rewritten to lead to a relay (relay.go), which carries the packets across the link.

package linkbench

import (
	"context"
	"crypto/rand"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// reportInterval is how often the page reports what has arrived. It is REPORT_INTERVAL_MS in receiver.js.
	reportInterval = 100 * time.Millisecond
	// chunkHeaderBytes is the part of a chunk's message that is not the file's data.
	chunkHeaderBytes = wire.MaxMessageBytes - chunkDataBytes
)

//go:embed receiver.js
var receiverScript string

// loopbackCandidate matches an SDP candidate on loopback. Its groups are the text before the port, and the port.
var loopbackCandidate = regexp.MustCompile(`(?m)^(a=candidate:.* 127\.0\.0\.1 )(\d+)`)

// receiveInBrowser receives in a headless Chromium, until that fails or ctx ends.
func receiveInBrowser(ctx context.Context, senderURL string, link *shaper.Shaper, meter *meter) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)

	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback})
	if err != nil {
		return err
	}

	root := "/" + rand.Text() + "/" // random, so that no other page can find it
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+root, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><script type="module">%s</script>`, receiverScript)
	})
	routes.HandleFunc("POST "+root+"offer", func(w http.ResponseWriter, r *http.Request) {
		if err := serveOffer(ctx, senderURL, link, w, r); err != nil {
			fail(err)
		}
	})
	routes.HandleFunc("POST "+root+"arrivals", func(_ http.ResponseWriter, r *http.Request) {
		recordReport(meter, r)
	})

	server := &http.Server{Handler: routes, ReadHeaderTimeout: startTimeout}
	go func() { _ = server.Serve(listener) }()
	defer func() { _ = server.Close() }()

	// If ctx has ended first, it keeps its own cause, and the browser's error is dropped.
	err = runChromium(ctx, "http://"+listener.Addr().String()+root)
	fail(err)
	return context.Cause(ctx)
}

// recordReport passes the arrivals that the page has posted to the meter. Each is a pair: the milliseconds since the
// first chunk, and the bytes of the message.
func recordReport(meter *meter, r *http.Request) {
	var arrivals [][2]float64
	_ = json.NewDecoder(r.Body).Decode(&arrivals) // a report is cut short only as the browser ends

	for _, arrival := range arrivals {
		at := time.Duration(arrival[0] * float64(time.Millisecond))
		messageBytes := int(arrival[1])
		meter.recordArrival(at, messageBytes-chunkHeaderBytes)
	}
}

// serveOffer passes the page's offer to the sender, and gives the page an answer that leads across the link.
func serveOffer(
	ctx context.Context, senderURL string, link *shaper.Shaper, w http.ResponseWriter, r *http.Request,
) error {
	var offer wire.Signal
	if err := json.NewDecoder(r.Body).Decode(&offer); err != nil {
		return err
	}
	answer, err := exchangeSignals(ctx, senderURL, offer)
	if err != nil {
		return err
	}

	candidate := loopbackCandidate.FindStringSubmatch(answer.SDP)
	if candidate == nil {
		return fmt.Errorf("its answer names no address on loopback: %s", answer.Text)
	}
	senderPort, _ := strconv.Atoi(candidate[2]) // the pattern allows only digits
	relayPort, err := startRelay(ctx, &net.UDPAddr{IP: loopback, Port: senderPort}, link)
	if err != nil {
		return err
	}

	answer.SDP = loopbackCandidate.ReplaceAllString(answer.SDP, "${1}"+strconv.Itoa(relayPort))
	return json.NewEncoder(w).Encode(answer)
}

// exchangeSignals sends an offer on a new WebSocket to the sender, and returns the reply. The WebSocket stays open
// until ctx ends, since the sender stops when it closes.
func exchangeSignals(ctx context.Context, senderURL string, offer wire.Signal) (wire.Signal, error) {
	socketURL := "ws" + strings.TrimPrefix(senderURL, "http") + wire.SocketPath
	ws, response, err := websocket.DefaultDialer.DialContext(ctx, socketURL, nil)
	if err != nil {
		return wire.Signal{}, err
	}
	defer response.Body.Close()
	context.AfterFunc(ctx, func() { _ = ws.Close() })

	var reply wire.Signal
	writeErr := ws.WriteJSON(offer)
	readErr := ws.ReadJSON(&reply)
	if err := errors.Join(writeErr, readErr); err != nil {
		return wire.Signal{}, err
	}

	// The sender's pings are answered only while a read is under way.
	go func() { _, _, _ = ws.ReadMessage() }()
	return reply, nil
}
