package ffmpeg

import (
	"os"

	"golang.org/x/sys/unix"
)

// pipeBytes lets several tile pictures cross at once. With the usual 64 KiB,
// each one costs a switch between processes.
const pipeBytes = 1 << 20

func pipe() (r, w *os.File, err error) {
	if r, w, err = os.Pipe(); err != nil {
		return nil, nil, err
	}
	if conn, err := w.SyscallConn(); err == nil {
		// Past the user's quota this is refused, and the pipe is only slower.
		_ = conn.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, pipeBytes) })
	}
	return r, w, nil
}
