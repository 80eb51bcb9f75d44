package linkbench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"
)

const (
	// chromiumExitTimeout is how long the browser has to end after an interrupt, before it is killed.
	chromiumExitTimeout = time.Second
	// chromiumOutputBytes is how much of the end of the browser's output an error quotes.
	chromiumOutputBytes = 300
)

// FindChromium returns the browser's program: the one that PANOTILE_CHROMIUM names, or else one on the PATH.
func FindChromium() (string, error) {
	names := []string{"chromium", "chromium-browser", "google-chrome", "chrome"}
	if chosen := os.Getenv("PANOTILE_CHROMIUM"); chosen != "" {
		names = []string{chosen}
	}

	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("cannot find %s: install it, or name it in PANOTILE_CHROMIUM", names[0])
}

// runChromium shows a page in a headless browser with a new profile, until ctx ends. It always returns an error, which
// matters only if the browser ended before ctx did.
func runChromium(ctx context.Context, pageURL string) error {
	path, err := FindChromium()
	if err != nil {
		return err
	}
	profileDir, err := os.MkdirTemp("", "panotile-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(profileDir) }()

	cmd := exec.CommandContext(ctx, path, chromiumArgs(profileDir, pageURL)...)
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = chromiumExitTimeout
	output, err := cmd.CombinedOutput()

	tail := output[max(len(output)-chromiumOutputBytes, 0):]
	return errors.Join(fmt.Errorf("%s ended by itself: %s", path, tail), err)
}

// chromiumArgs returns the browser's command line, after the program's name.
func chromiumArgs(profileDir, pageURL string) []string {
	args := []string{
		"--headless",
		"--disable-gpu",
		"--no-first-run",
		"--disable-background-networking",
		"--disable-component-update",
		"--disable-background-timer-throttling",
		"--disable-dev-shm-usage",
		"--disable-features=WebRtcHideLocalIpsWithMdns",
		// Whatever the browser would still fetch for itself goes nowhere.
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + profileDir,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // as root, Chromium does not start otherwise
	}
	return append(args, pageURL)
}
