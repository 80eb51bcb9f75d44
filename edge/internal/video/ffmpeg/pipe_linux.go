package ffmpeg

import (
	"os"

	"golang.org/x/sys/unix"
)

const pipeBytes = 1 << 20

// pipe returns a large pipe that blocks. With os.Pipe, Go's poller wakes for
// every few kilobytes that the other side takes.
func pipe() (r, w *os.File, err error) {
	var fds [2]int
	if err := unix.Pipe2(fds[:], unix.O_CLOEXEC); err != nil {
		return nil, nil, os.NewSyscallError("pipe2", err)
	}
	// Past the user's quota this is refused, and the pipe is only slower.
	_, _ = unix.FcntlInt(uintptr(fds[1]), unix.F_SETPIPE_SZ, pipeBytes)
	return os.NewFile(uintptr(fds[0]), "pipe"), os.NewFile(uintptr(fds[1]), "pipe"), nil
}
