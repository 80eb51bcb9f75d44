package browser

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

// Whatever Firefox would fetch for itself goes to a closed port on loopback.
const firefoxPreferences = `
user_pref("media.autoplay.default", 0);
user_pref("webgl.force-enabled", true);
user_pref("network.proxy.type", 1);
user_pref("network.proxy.socks", "127.0.0.1");
user_pref("network.proxy.socks_port", 9);
user_pref("network.proxy.socks_remote_dns", true);
user_pref("network.proxy.failover_direct", false);
user_pref("network.proxy.allow_bypass", false);
user_pref("media.peerconnection.ice.obfuscate_host_addresses", false);
`

// firefox speaks the little of WebDriver BiDi that a Page needs.
type firefox struct {
	page    *Page
	socket  *websocket.Conn
	lastID  int
	context string
}

// NewFirefox starts Firefox with an empty profile and a 640×360 window, for the
// rest of the test. Without one the test is skipped, except in CI.
func NewFirefox(tb testing.TB) *Page {
	tb.Helper()
	path, err := exec.LookPath("firefox-esr")
	if err != nil {
		path, err = exec.LookPath("firefox")
	}
	f := &firefox{page: &Page{tb: tb}}
	f.page.driver = f
	f.page.need(err)

	profile := tb.TempDir()
	f.page.check(os.WriteFile(filepath.Join(profile, "user.js"), []byte(firefoxPreferences), 0o644))
	ctx, stop := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0")
	if runtime.GOOS == "linux" && os.Getenv("DISPLAY") == "" {
		cmd.Env = append(os.Environ(), "DISPLAY="+startDisplay(f.page))
	}
	log, err := cmd.StderrPipe()
	f.page.check(err)
	f.page.check(cmd.Start())
	tb.Cleanup(func() {
		timer := time.AfterFunc(patience/3, stop)
		if f.socket == nil || f.call("browser.close", nil, nil) != nil {
			stop()
		}
		_ = cmd.Wait()
		timer.Stop()
		stop()
	})
	timer := time.AfterFunc(patience, stop)
	defer timer.Stop()
	f.page.check(f.connect(log))
	return f.page
}

func (p *Page) need(err error) {
	p.tb.Helper()
	if errors.Is(err, exec.ErrNotFound) && os.Getenv("CI") == "" {
		p.tb.Skipf("this needs Firefox and, with no display, Xvfb: %v", err)
	}
	p.check(err)
}

// startDisplay runs an X server, without which even a headless Firefox has no WebGL.
func startDisplay(p *Page) string {
	cmd := exec.Command("Xvfb", "-displayfd", "1", "-nolisten", "tcp")
	out, err := cmd.StdoutPipe()
	p.check(err)
	p.need(cmd.Start())
	p.tb.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait()
	})
	var number int
	_, err = fmt.Fscan(out, &number)
	p.check(err)
	return fmt.Sprint(":", number)
}

func (f *firefox) connect(log io.Reader) error {
	address := ""
	for lines := bufio.NewScanner(log); address == "" && lines.Scan(); {
		f.page.log(lines.Text())
		_, address, _ = strings.Cut(lines.Text(), "WebDriver BiDi listening on ")
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	socket, response, err := websocket.DefaultDialer.Dial(address+"/session", nil)
	if err != nil {
		return fmt.Errorf("starting Firefox: %w", err)
	}
	_ = response.Body.Close()
	f.socket = socket
	var tab struct{ Context string }
	err = errors.Join(
		f.call("session.new", fields{"capabilities": fields{}}, nil),
		f.call("session.subscribe", fields{"events": []string{"log.entryAdded"}}, nil),
		f.call("browsingContext.create", fields{"type": "tab"}, &tab),
	)
	f.context = tab.Context
	return errors.Join(err, f.call("browsingContext.setViewport", fields{"context": f.context, "viewport": fields{"width": 640, "height": 360}}, nil))
}

type fields = map[string]any

func (f *firefox) call(method string, params fields, result any) error {
	if f.lastID++; params == nil {
		params = fields{}
	}
	err := errors.Join(f.socket.SetReadDeadline(time.Now().Add(patience)), f.socket.WriteJSON(fields{"id": f.lastID, "method": method, "params": params}))
	for err == nil {
		var m struct {
			ID      int
			Type    string
			Message string
			Result  json.RawMessage
			Params  struct{ Type, Text string }
		}
		switch err = f.socket.ReadJSON(&m); {
		case m.Type == "event":
			if f.page.log(m.Params.Text); m.Params.Type == "javascript" {
				f.page.tb.Errorf("uncaught in the page: %s", m.Params.Text)
			}
		case m.ID != f.lastID:
		case m.Type == "error":
			return fmt.Errorf("%s: %s", method, m.Message)
		case result == nil:
			return nil
		default:
			return json.Unmarshal(m.Result, result)
		}
	}
	return err
}

func (f *firefox) navigate(url string) error {
	return f.call("browsingContext.navigate", fields{"context": f.context, "url": url, "wait": "complete"}, nil)
}

func (f *firefox) evaluate(expression string) (string, error) {
	var r struct {
		Result           struct{ Value string }
		ExceptionDetails *struct{ Text string }
	}
	err := f.call("script.evaluate", fields{"expression": expression, "target": fields{"context": f.context}, "awaitPromise": true}, &r)
	if err == nil && r.ExceptionDetails != nil {
		err = errors.New(r.ExceptionDetails.Text)
	}
	return r.Result.Value, err
}

func (f *firefox) screenshot() ([]byte, error) {
	var r struct{ Data []byte }
	err := f.call("browsingContext.captureScreenshot", fields{"context": f.context}, &r)
	return r.Data, err
}
