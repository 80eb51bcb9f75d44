// This file starts and stops a headless Firefox, and an X server for it where the machine has no display.

package browser

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

// firefoxPreferences allow autoplay and WebGL, and let WebRTC give out its real addresses. They also set a proxy at a
// closed port on loopback, so that whatever Firefox would fetch for itself goes nowhere.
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

// shutdownTimeout is how long Firefox has to close by itself before it is killed.
const shutdownTimeout = commandTimeout / 3

// NewFirefox starts Firefox with an empty profile and a 640×360 window, which runs until the test ends.
// Where Firefox is not installed the test is skipped, except in CI, where it fails.
func NewFirefox(tb testing.TB) *Page {
	tb.Helper()
	testenv.Slow(tb)
	page := &Page{tb: tb}
	client := &bidiClient{page: page}
	page.driver = client

	program, err := findFirefox()
	page.skipIfNotInstalled(err)
	profile := tb.TempDir()
	err = os.WriteFile(filepath.Join(profile, "user.js"), []byte(firefoxPreferences), 0o644)
	page.check(err)

	ctx, kill := context.WithCancel(context.Background())
	firefox := exec.CommandContext(ctx, program,
		"--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0")
	if runtime.GOOS == "linux" && os.Getenv("DISPLAY") == "" {
		display := startDisplay(page)
		firefox.Env = append(os.Environ(), "DISPLAY="+display)
	}
	stderr, err := firefox.StderrPipe()
	page.check(err)
	err = firefox.Start()
	page.check(err)
	tb.Cleanup(func() { stopFirefox(firefox, client, kill) })

	// Killing a Firefox that hangs at its start ends its output, and so makes connect return.
	watchdog := time.AfterFunc(commandTimeout, kill)
	defer watchdog.Stop()
	err = client.connect(stderr)
	page.check(err)
	return page
}

// findFirefox returns the path of Firefox's extended support release, or else of the ordinary one.
func findFirefox() (string, error) {
	if path, err := exec.LookPath("firefox-esr"); err == nil {
		return path, nil
	}
	return exec.LookPath("firefox")
}

// stopFirefox asks the browser to close, and waits for its process to end. It calls kill if the request cannot be
// made, or after shutdownTimeout.
func stopFirefox(firefox *exec.Cmd, client *bidiClient, kill context.CancelFunc) {
	defer kill() // releases the context
	watchdog := time.AfterFunc(shutdownTimeout, kill)
	defer watchdog.Stop()

	if err := client.closeBrowser(); err != nil {
		kill()
	}
	_ = firefox.Wait()
}

// skipIfNotInstalled is check, except that outside CI it skips the test if err says that a program is missing.
func (p *Page) skipIfNotInstalled(err error) {
	p.tb.Helper()
	if errors.Is(err, exec.ErrNotFound) && os.Getenv("CI") == "" {
		p.tb.Skipf("this needs Firefox and, with no display, Xvfb: %v", err)
	}
	p.check(err)
}

// startDisplay runs a virtual X server until the page's test ends, and returns its name for $DISPLAY.
// Without a display, even a headless Firefox has no WebGL.
func startDisplay(page *Page) string {
	// With -displayfd 1, Xvfb picks a free display, and prints its number once it is ready.
	xvfb := exec.Command("Xvfb", "-displayfd", "1", "-nolisten", "tcp")
	stdout, err := xvfb.StdoutPipe()
	page.check(err)
	err = xvfb.Start()
	page.skipIfNotInstalled(err)
	page.tb.Cleanup(func() {
		_ = xvfb.Process.Signal(os.Interrupt)
		_ = xvfb.Wait()
	})

	var number int
	_, err = fmt.Fscan(stdout, &number)
	page.check(err)
	return fmt.Sprint(":", number)
}
