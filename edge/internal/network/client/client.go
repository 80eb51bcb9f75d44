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

// Options say how to connect. The zero value uses WebRTC.
type Options struct {
	WebSocket bool        // carry messages on the WebSocket, and make no offer
	TLS       *tls.Config // for an https address
	// WrapUDP, if set, stands between WebRTC and this client's own socket.
	WrapUDP func(net.PacketConn) net.PacketConn
}

// Refusal is the answer of a server that would not open the WebSocket.
type Refusal struct {
	Status int
	Text   string
}

func (r *Refusal) Error() string { return fmt.Sprintf("it answered %d %q", r.Status, r.Text) }

// Conn is a connection to an edge. Its methods may be called concurrently.
type Conn struct {
	ws       *websocket.Conn
	options  Options
	messages chan wire.Message
	signals  chan wire.Signal
	ctx      context.Context
	fail     context.CancelCauseFunc
	reading  sync.WaitGroup

	mu       sync.Mutex
	peer     *peer
	onWebRTC bool
}

// Dial connects to the edge at an address like http://127.0.0.1:8360. The caller
// sends the Hello. ctx bounds the dialling only.
func Dial(ctx context.Context, address string, options Options) (*Conn, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, fmt.Errorf("%q is not an edge's address, like http://127.0.0.1:8360", address)
	}
	signed, _ := signedlink.Split(u.Path)
	socket := url.URL{Scheme: strings.Replace(u.Scheme, "http", "ws", 1), Host: u.Host, Path: signed + wire.SocketPath}
	ws, resp, err := (&websocket.Dialer{TLSClientConfig: options.TLS}).DialContext(ctx, socket.String(), nil)
	if resp != nil {
		defer resp.Body.Close()
	}
	if errors.Is(err, websocket.ErrBadHandshake) {
		text, _ := io.ReadAll(resp.Body) // at most 1 KB, in memory already
		err = &Refusal{resp.StatusCode, fmt.Sprintf("%.200s", strings.TrimSpace(string(text)))}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot connect to the edge at %s: %w", u.Host, err)
	}
	ws.SetReadLimit(wire.MaxSignalBytes)
	c := &Conn{ws: ws, options: options, messages: make(chan wire.Message, 64), signals: make(chan wire.Signal, 1)}
	c.ctx, c.fail = context.WithCancelCause(context.Background())
	c.reading.Go(c.read)
	if !options.WebSocket {
		if err := c.Upgrade(ctx); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

func (c *Conn) read() {
	for {
		kind, data, err := c.ws.ReadMessage()
		if websocket.IsCloseError(err, websocket.CloseGoingAway) && c.Transport() == transport.WebRTC {
			select { // its Goodbye has come by the other link, and may not have been handed over yet
			case <-c.ctx.Done():
			case <-time.After(200 * time.Millisecond):
			}
		}
		if err != nil {
			c.fail(fmt.Errorf("the connection to the edge ended: %w", err))
			return
		}
		var s wire.Signal
		if kind == websocket.BinaryMessage {
			c.deliver(data)
		} else if json.Unmarshal(data, &s) == nil && (s.Type == wire.SignalAnswer || s.Type == wire.SignalError) {
			select {
			case c.signals <- s:
			default:
			}
		}
	}
}

func (c *Conn) deliver(data []byte) {
	m, err := wire.Parse(data)
	if errors.Is(err, wire.ErrUnknown) {
		return
	} else if err != nil {
		c.fail(fmt.Errorf("the edge broke the protocol: %w", err))
		return
	}
	select {
	case c.messages <- m:
	case <-c.ctx.Done():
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

// Send sends a message.
func (c *Conn) Send(m wire.Message) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.onWebRTC {
		return c.peer.control.Send(wire.Append(nil, m))
	}
	return c.ws.WriteMessage(websocket.BinaryMessage, wire.Append(nil, m))
}

// Receive waits for a message. Those that arrived before the connection ended
// come before the error that says why it did.
func (c *Conn) Receive(ctx context.Context) (wire.Message, error) {
	select {
	case m := <-c.messages:
		return m, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.ctx.Done():
	}
	select {
	case m := <-c.messages:
		return m, nil
	default:
		return nil, context.Cause(c.ctx)
	}
}

// Close ends the connection and releases all that it holds.
func (c *Conn) Close() {
	c.fail(net.ErrClosed)
	_ = c.ws.Close()
	c.reading.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peer != nil {
		c.peer.close()
	}
}
