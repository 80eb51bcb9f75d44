// Package client connects a Go program to an edge, over WebRTC or the WebSocket.
package client

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// receiveQueueLength is how many messages may wait for Receive. Beyond that, the links are not read.
	receiveQueueLength = 64
	// goodbyeWait is how long a connection on WebRTC lasts after the edge has closed the WebSocket. The edge's Goodbye
	// has come by WebRTC then, but pion may not have passed it on yet.
	goodbyeWait = 200 * time.Millisecond
)

// Options say how to connect. The zero value uses WebRTC.
type Options struct {
	// WebSocket carries the messages on the WebSocket, and makes no WebRTC offer.
	WebSocket bool
	// TLS is used for an https address.
	TLS *tls.Config
	// WrapUDP, if set, wraps this client's own UDP socket before WebRTC uses it, for example in a shaper.
	WrapUDP func(net.PacketConn) net.PacketConn
}

// Refusal is the HTTP response of a server that would not open the WebSocket.
type Refusal struct {
	Status int
	Text   string // the start of the body
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("it answered %d %q", r.Status, r.Text)
}

// Conn is a connection to an edge. Its methods may be called concurrently.
type Conn struct {
	ws       *websocket.Conn
	options  Options
	messages chan wire.Message // from both links, for Receive
	signals  chan wire.Signal  // the edge's answer or error, for Upgrade
	reader   sync.WaitGroup    // the goroutine that reads ws

	ctx  context.Context // ends with the connection, and its cause says why
	fail context.CancelCauseFunc

	mu       sync.Mutex // guards the fields below, and writes to ws
	peer     *peer      // nil until Upgrade is called
	onWebRTC bool       // Upgrade has succeeded
}

// Dial connects to the edge at an address like http://127.0.0.1:8360, which may be a signed link. The caller sends
// the Hello. ctx bounds the dialling only.
func Dial(ctx context.Context, address string, options Options) (*Conn, error) {
	socketURL, err := webSocketURL(address)
	if err != nil {
		return nil, err
	}
	ws, err := dialWebSocket(ctx, socketURL, options.TLS)
	if err != nil {
		return nil, fmt.Errorf("cannot connect to the edge at %s: %w", socketURL.Host, err)
	}
	ws.SetReadLimit(wire.MaxSignalBytes)

	c := &Conn{
		ws:       ws,
		options:  options,
		messages: make(chan wire.Message, receiveQueueLength),
		signals:  make(chan wire.Signal, 1),
	}
	c.ctx, c.fail = context.WithCancelCause(context.Background())
	c.reader.Go(c.readWebSocket)
	if options.WebSocket {
		return c, nil
	}

	if err := c.Upgrade(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// webSocketURL returns where the edge at an address has its WebSocket. Of the address's path it keeps only the pass of
// a signed link.
func webSocketURL(address string) (*url.URL, error) {
	edge, err := url.Parse(address)
	isHTTP := err == nil && (edge.Scheme == "http" || edge.Scheme == "https")
	if !isHTTP || edge.Host == "" {
		return nil, fmt.Errorf("%q is not an edge's address, like http://127.0.0.1:8360", address)
	}

	signedPrefix, _ := signedlink.Split(edge.Path)
	return &url.URL{
		Scheme: strings.Replace(edge.Scheme, "http", "ws", 1), // https becomes wss
		Host:   edge.Host,
		Path:   signedPrefix + wire.SocketPath,
	}, nil
}

// dialWebSocket opens a WebSocket. If the server answers with anything else, the error is a *Refusal.
func dialWebSocket(ctx context.Context, socketURL *url.URL, tlsConfig *tls.Config) (*websocket.Conn, error) {
	dialer := websocket.Dialer{TLSClientConfig: tlsConfig}
	ws, response, err := dialer.DialContext(ctx, socketURL.String(), nil)
	if response != nil {
		defer response.Body.Close()
	}

	if errors.Is(err, websocket.ErrBadHandshake) {
		body, _ := io.ReadAll(response.Body) // at most 1 KB, and in memory already
		text := fmt.Sprintf("%.200s", strings.TrimSpace(string(body)))
		return nil, &Refusal{Status: response.StatusCode, Text: text}
	}
	return ws, err
}

// readWebSocket passes on what comes on the WebSocket. When reading fails, it ends the connection.
func (c *Conn) readWebSocket() {
	for {
		messageType, data, err := c.ws.ReadMessage()
		if err != nil {
			c.onWebSocketEnded(err)
			return
		}
		if messageType == websocket.BinaryMessage {
			c.deliverMessage(data)
		} else {
			c.deliverSignal(data)
		}
	}
}

// onWebSocketEnded ends the connection, after leaving time for a Goodbye that came by WebRTC.
func (c *Conn) onWebSocketEnded(err error) {
	closedByEdge := websocket.IsCloseError(err, websocket.CloseGoingAway)
	if closedByEdge && c.Transport() == transport.WebRTC {
		select {
		case <-c.ctx.Done():
		case <-time.After(goodbyeWait):
		}
	}
	c.fail(fmt.Errorf("the connection to the edge ended: %w", err))
}

// deliverMessage parses a message from either link and queues it for Receive. It waits while the queue is full.
func (c *Conn) deliverMessage(data []byte) {
	message, err := wire.Parse(data)
	if errors.Is(err, wire.ErrUnknown) {
		return // a newer edge may send kinds of message that this client does not know
	}
	if err != nil {
		c.fail(fmt.Errorf("the edge broke the protocol: %w", err))
		return
	}

	select {
	case c.messages <- message:
	case <-c.ctx.Done():
	}
}

// deliverSignal passes the edge's reply to an offer on to Upgrade. It drops any other signal, and a reply that comes
// while one is still waiting.
func (c *Conn) deliverSignal(data []byte) {
	var signal wire.Signal
	if err := json.Unmarshal(data, &signal); err != nil {
		return
	}
	if signal.Type != wire.SignalAnswer && signal.Type != wire.SignalError {
		return
	}

	select {
	case c.signals <- signal:
	default:
	}
}

// Transport names the link that Send uses: transport.WebRTC or transport.WebSocket.
func (c *Conn) Transport() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.onWebRTC {
		return transport.WebRTC
	}
	return transport.WebSocket
}

// Send sends a message: on WebRTC's control channel if that has opened, and otherwise on the WebSocket.
func (c *Conn) Send(message wire.Message) error {
	c.mu.Lock()
	defer c.mu.Unlock()

	data := wire.Append(nil, message)
	if c.onWebRTC {
		return c.peer.control.Send(data)
	}
	return c.ws.WriteMessage(websocket.BinaryMessage, data)
}

// Receive waits for a message. Those that arrived before the connection ended come before the error that says why
// it did.
func (c *Conn) Receive(ctx context.Context) (wire.Message, error) {
	select {
	case message := <-c.messages:
		return message, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.ctx.Done():
	}

	// The connection has ended, but select picks at random, so messages may still be queued.
	select {
	case message := <-c.messages:
		return message, nil
	default:
		return nil, context.Cause(c.ctx)
	}
}

// Close ends the connection and releases all that it holds.
func (c *Conn) Close() {
	c.fail(net.ErrClosed)
	_ = c.ws.Close()
	c.reader.Wait()

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peer != nil {
		c.peer.close()
	}
}
