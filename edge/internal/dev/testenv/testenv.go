// Package testenv provides what tests need from outside their own package: the checkout's files, third-party data,
// synthetic videos and libraries, and a real nginx.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Root returns the top of the checkout, which is the nearest folder with a go.mod at or above the working directory.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}

	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	tb.Fatal("the test is not running inside the checkout")
	return ""
}

// Shared returns the path of third-party footage or traces, which may not be
// redistributed and so lie in ../shared, beside the checkout. Without that
// folder the test is skipped; a file missing from it is a failure.
func Shared(tb testing.TB, name string) string {
	tb.Helper()
	dir := filepath.Join(Root(tb), "..", "shared")
	if _, err := os.Stat(filepath.Join(dir, "data")); err != nil {
		tb.Skipf("needs %s from the third-party data in ../shared, which is not part of the repository", name)
	}

	path := filepath.Join(dir, filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		tb.Fatal(err)
	}
	return path
}

// Slow skips a test under go test -short, which is what make test-quick runs.
// It is for a test that takes over two seconds, or needs a browser.
func Slow(tb testing.TB) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("left out of the quick tests: run make test")
	}
}
