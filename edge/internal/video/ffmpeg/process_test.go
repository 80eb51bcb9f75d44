//go:build unix

package ffmpeg

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

// startWrapper starts a script in ffmpeg's place, and waits until its child runs. The child copies its input.
func startWrapper(t *testing.T) *Process {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "ffmpeg"), []byte("#!/bin/sh\ncat\nexit 0\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))

	process, err := Start(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	_, writeErr := process.Write([]byte{1})
	_, readErr := io.ReadFull(process, make([]byte, 1))
	if err := errors.Join(writeErr, readErr); err != nil {
		t.Fatal(err)
	}
	return process
}

func TestCloseEndsAWrappersIdleChild(t *testing.T) {
	process := startWrapper(t)
	process.Close()
	if !process.Ended() {
		t.Error("Close returned before the end")
	}
}

func TestAFailedExchangeEndsAWrappersBlockedChild(t *testing.T) {
	process := startWrapper(t)
	defer process.Close()

	errRead := errors.New("the output is wrong")
	fillBothPipes := func() error {
		_, err := process.Write(make([]byte, 8<<20))
		return err
	}
	if err := process.Exchange(fillBothPipes, func() error { return errRead }); !errors.Is(err, errRead) {
		t.Errorf("got %v", err)
	}
}
