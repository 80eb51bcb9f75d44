package ffmpeg

import (
	"os"

	"golang.org/x/sys/unix"
)

// pipeBytes is the capacity that is asked for each pipe. It is the most that Linux grants by default to an
// unprivileged process.
const pipeBytes = 1 << 20

// newPipe returns a large pipe whose reads and writes block. With os.Pipe, Go's poller would wake for every few
// kilobytes that the other side takes.
func newPipe() (r, w *os.File, err error) {
	var fds [2]int
	if err := unix.Pipe2(fds[:], unix.O_CLOEXEC); err != nil {
		return nil, nil, os.NewSyscallError("pipe2", err)
	}
	// Past the user's quota of pipe memory this is refused, and the pipe is only slower.
	_, _ = unix.FcntlInt(uintptr(fds[1]), unix.F_SETPIPE_SZ, pipeBytes)
	return os.NewFile(uintptr(fds[0]), "pipe"), os.NewFile(uintptr(fds[1]), "pipe"), nil
}
