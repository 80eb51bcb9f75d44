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
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/wire"
)

// reportEvery is how often the page tells what has arrived.
const reportEvery = 100 * time.Millisecond

//go:embed receiver.js
var script string

// Whatever a browser would fetch for itself goes nowhere.
const (
	chromiumFlags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update " +
		"--disable-background-timer-throttling --disable-dev-shm-usage --disable-features=WebRtcHideLocalIpsWithMdns"
	chromiumHosts = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
)

// FindChromium returns the browser's program.
func FindChromium() (string, error) {
	names := []string{"chromium", "chromium-browser", "google-chrome", "chrome"}
	if named := os.Getenv("PANOTILE_CHROMIUM"); named != "" {
		names = []string{named}
	}
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("cannot find %s: install it, or name it in PANOTILE_CHROMIUM", names[0])
}

func receiveInBrowser(ctx context.Context, url string, link *shaper.Shaper, t *tally) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback})
	if err != nil {
		return err
	}
	root := "/" + rand.Text() + "/" // no other page can find it
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+root, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><script type="module">%s</script>`, script)
	})
	routes.HandleFunc("POST "+root+"offer", func(w http.ResponseWriter, r *http.Request) {
		if err := signal(ctx, url, link, w, r); err != nil {
			fail(err)
		}
	})
	routes.HandleFunc("POST "+root+"arrivals", func(_ http.ResponseWriter, r *http.Request) {
		var arrivals [][2]float64
		_ = json.NewDecoder(r.Body).Decode(&arrivals) // cut short only as the browser ends
		for _, a := range arrivals {
			t.received(time.Duration(a[0]*float64(time.Millisecond)), int(a[1])-(wire.MaxMessageBytes-chunkData))
		}
	})
	site := &http.Server{Handler: routes, ReadHeaderTimeout: opening}
	go func() { _ = site.Serve(tcp) }()
	defer site.Close() //nolint:errcheck // given up
	fail(browse(ctx, "http://"+tcp.Addr().String()+root))
	return context.Cause(ctx)
}

// browse shows a page until ctx ends.
func browse(ctx context.Context, page string) error {
	path, err := FindChromium()
	if err != nil {
		return err
	}
	profile, err := os.MkdirTemp("", "panotile-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(profile) //nolint:errcheck // a temporary folder
	args := append(strings.Fields(chromiumFlags), chromiumHosts, "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // as root it does not start otherwise
	}
	cmd := exec.CommandContext(ctx, path, append(args, page)...)
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(os.Interrupt) }, time.Second
	output, err := cmd.CombinedOutput()
	return errors.Join(fmt.Errorf("%s ended by itself: %s", path, output[max(len(output)-300, 0):]), err)
}

var candidatePort = regexp.MustCompile(`(?m)^(a=candidate:.* 127\.0\.0\.1 )(\d+)`)

// signal passes the page's offer on, and gives it an answer that leads through the link.
func signal(ctx context.Context, url string, link *shaper.Shaper, w http.ResponseWriter, r *http.Request) error {
	var offer, answer wire.Signal
	if err := json.NewDecoder(r.Body).Decode(&offer); err != nil {
		return err
	}
	ws, resp, err := websocket.DefaultDialer.DialContext(ctx, "ws"+strings.TrimPrefix(url, "http")+wire.SocketPath, nil)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	context.AfterFunc(ctx, func() { _ = ws.Close() })
	if err := errors.Join(ws.WriteJSON(offer), ws.ReadJSON(&answer)); err != nil {
		return err
	}
	go func() { _, _, _ = ws.ReadMessage() }() // answers pings
	found := candidatePort.FindStringSubmatch(answer.SDP)
	if found == nil {
		return fmt.Errorf("its answer names no address on loopback: %s", answer.Text)
	}
	port, _ := strconv.Atoi(found[2]) // digits
	if port, err = relay(ctx, &net.UDPAddr{IP: loopback, Port: port}, link); err != nil {
		return err
	}
	answer.SDP = candidatePort.ReplaceAllString(answer.SDP, "${1}"+strconv.Itoa(port))
	return json.NewEncoder(w).Encode(answer)
}

// relay returns a port that leads across the link to the sender. It serves the
// first address that uses it, until ctx ends.
func relay(ctx context.Context, sender net.Addr, link *shaper.Shaper) (port int, err error) {
	var sockets [2]*net.UDPConn
	for i := range sockets {
		if sockets[i], err = net.ListenUDP("udp", &net.UDPAddr{IP: loopback}); err != nil {
			return 0, err
		}
		_ = sockets[i].SetReadBuffer(4 << 20) // a smaller one only drops more
		context.AfterFunc(ctx, func() { _ = sockets[i].Close() })
	}
	near, far := sockets[0], link.Wrap(sockets[1])
	go func() {
		var browser net.Addr
		forward(near, func(packet []byte, from net.Addr) {
			if browser == nil {
				browser = from
				go forward(far, func(packet []byte, _ net.Addr) { _, _ = near.WriteTo(packet, from) })
			}
			if from.String() == browser.String() {
				_, _ = far.WriteTo(packet, sender)
			}
		})
	}()
	return near.LocalAddr().(*net.UDPAddr).Port, nil
}

func forward(from net.PacketConn, to func([]byte, net.Addr)) {
	buf := make([]byte, 2048)
	for {
		n, addr, err := from.ReadFrom(buf)
		if err != nil {
			return
		}
		to(buf[:n], addr)
	}
}
