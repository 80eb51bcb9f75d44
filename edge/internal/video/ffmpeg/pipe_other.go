//go:build !linux

package ffmpeg

import "os"

// newPipe returns an ordinary pipe. Only on Linux is it enlarged.
func newPipe() (r, w *os.File, err error) { return os.Pipe() }
