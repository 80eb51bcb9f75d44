// This file speaks the small part of WebDriver BiDi, the W3C's protocol for driving a browser, that a Page needs.

package browser

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/gorilla/websocket"
)

// bidiClient is the driver of a Page in Firefox. It sends one command at a time, and reads the browser's events only
// while it waits for a response.
type bidiClient struct {
	page          *Page
	socket        *websocket.Conn // nil until connect has dialled
	lastCommandID int
	tab           string // the ID of the page's browsing context
}

// object is a JSON object in a command.
type object = map[string]any

// bidiMessage is a message from the browser: the response to a command, or an event.
type bidiMessage struct {
	Type    string          // success, error or event
	ID      int             // of the command that is answered
	Result  json.RawMessage // of a command that succeeded
	Message string          // why a command failed
	// Params is the content of an event. The only events that are subscribed to are entries in the page's log.
	Params struct {
		Type string // javascript for an uncaught exception
		Text string
	}
}

// connect reads Firefox's standard error until that gives the protocol's address, connects to it, and opens a tab.
func (c *bidiClient) connect(stderr io.Reader) error {
	address := c.readAddress(stderr)
	go func() { _, _ = io.Copy(io.Discard, stderr) }() // or Firefox would block on a full pipe

	socket, response, err := websocket.DefaultDialer.Dial(address+"/session", nil)
	if err != nil {
		return fmt.Errorf("starting Firefox: %w", err)
	}
	_ = response.Body.Close()
	c.socket = socket

	sessionErr := c.call("session.new", object{"capabilities": object{}}, nil)
	subscribeErr := c.call("session.subscribe", object{"events": []string{"log.entryAdded"}}, nil)
	var created struct{ Context string }
	createErr := c.call("browsingContext.create", object{"type": "tab"}, &created)
	c.tab = created.Context
	viewport := object{"width": defaultWidth, "height": defaultHeight}
	viewportErr := c.call("browsingContext.setViewport", object{"context": c.tab, "viewport": viewport}, nil)
	return errors.Join(sessionErr, subscribeErr, createErr, viewportErr)
}

// readAddress logs Firefox's output up to the line that has the address of its WebSocket, and returns that address.
// It returns "" if the output ends first.
func (c *bidiClient) readAddress(stderr io.Reader) string {
	lines := bufio.NewScanner(stderr)
	for lines.Scan() {
		c.page.log(lines.Text())
		if _, address, _ := strings.Cut(lines.Text(), "WebDriver BiDi listening on "); address != "" {
			return address
		}
	}
	return ""
}

// call sends a command and waits for its response, which it decodes into result unless that is nil.
func (c *bidiClient) call(method string, params object, result any) error {
	c.lastCommandID++
	deadlineErr := c.socket.SetReadDeadline(time.Now().Add(commandTimeout))
	writeErr := c.socket.WriteJSON(object{"id": c.lastCommandID, "method": method, "params": params})
	if err := errors.Join(deadlineErr, writeErr); err != nil {
		return err
	}

	response, err := c.readResponse()
	if err != nil {
		return err
	}
	if response.Type == "error" {
		return fmt.Errorf("%s: %s", method, response.Message)
	}
	if result == nil {
		return nil
	}
	return json.Unmarshal(response.Result, result)
}

// readResponse returns the response to the last command. It logs the events that come before it, and fails the test on
// one that reports an uncaught exception.
func (c *bidiClient) readResponse() (bidiMessage, error) {
	for {
		var message bidiMessage
		if err := c.socket.ReadJSON(&message); err != nil {
			return bidiMessage{}, err
		}

		switch {
		case message.Type == "event":
			c.page.log(message.Params.Text)
			if message.Params.Type == "javascript" {
				c.page.tb.Errorf("uncaught in the page: %s", message.Params.Text)
			}
		case message.ID == c.lastCommandID:
			return message, nil
		}
	}
}

// closeBrowser asks Firefox to exit.
func (c *bidiClient) closeBrowser() error {
	if c.socket == nil {
		return errors.New("not connected")
	}
	return c.call("browser.close", object{}, nil)
}

func (c *bidiClient) navigate(url string) error {
	return c.call("browsingContext.navigate", object{"context": c.tab, "url": url, "wait": "complete"}, nil)
}

func (c *bidiClient) evaluate(expression string) (string, error) {
	params := object{"expression": expression, "target": object{"context": c.tab}, "awaitPromise": true}
	var evaluated struct {
		Result           struct{ Value string }
		ExceptionDetails *struct{ Text string }
	}
	if err := c.call("script.evaluate", params, &evaluated); err != nil {
		return "", err
	}
	if evaluated.ExceptionDetails != nil {
		return "", errors.New(evaluated.ExceptionDetails.Text)
	}
	return evaluated.Result.Value, nil
}

func (c *bidiClient) screenshot() ([]byte, error) {
	var captured struct{ Data []byte } // base64, which encoding/json decodes
	err := c.call("browsingContext.captureScreenshot", object{"context": c.tab}, &captured)
	return captured.Data, err
}
