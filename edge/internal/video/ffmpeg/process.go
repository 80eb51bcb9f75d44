// Package ffmpeg runs ffmpeg and ffprobe as child processes.
package ffmpeg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"

	"golang.org/x/sync/errgroup"
)

// ErrMissing means that ffmpeg, or a part of it that we need, is not installed.
var ErrMissing = errors.New("install ffmpeg with libx264: " + installCommand())

// installCommand returns the usual way to install ffmpeg on this system.
func installCommand() string {
	switch runtime.GOOS {
	case "darwin":
		return "brew install ffmpeg"
	case "windows":
		return "winget install Gyan.FFmpeg"
	default:
		return "sudo apt-get install ffmpeg, or your distribution's equivalent"
	}
}

// FileArg returns the argument that names a local file. Without the prefix, a name
// with a colon would be a protocol, and one with a leading dash an option.
func FileArg(path string) string { return "file:" + path }

// InputArgs returns the arguments that open a local file. If the file is a playlist, ffmpeg will not follow its entries
// to the network.
func InputArgs(path string) []string {
	return []string{"-protocol_whitelist", "file", "-i", FileArg(path)}
}

// RawInputArgs returns the arguments that read limited-range BT.709 yuv420p pictures from standard input, at rateNum
// pictures every rateDen seconds.
func RawInputArgs(width, height, rateNum, rateDen int) []string {
	return []string{
		"-filter_threads", "1", "-probesize", "32", "-f", "rawvideo", "-pixel_format", "yuv420p",
		"-video_size", fmt.Sprintf("%dx%d", width, height),
		"-framerate", fmt.Sprintf("%d/%d", rateNum, rateDen),
		// Newer versions of ffmpeg would convert untagged input to the output's colours.
		"-color_range", "tv", "-colorspace", "bt709",
		"-i", "pipe:0",
	}
}

// childEnvironment is added to the environment of every child process.
var childEnvironment = []string{
	// The log is parsed, so it must hold no escape codes.
	"AV_LOG_FORCE_NOCOLOR=1",
	// By default, glibc would return each picture's memory to the system, and ask for it again for the next picture.
	"MALLOC_TRIM_THRESHOLD_=67108864", // 64 MiB
	"MALLOC_MMAP_THRESHOLD_=16777216", // 16 MiB
}

// Process is a running ffmpeg, with pipes to its standard input and output. One goroutine may write while another
// reads. When ffmpeg fails, both get an error with its own message, rather than a broken pipe.
type Process struct {
	stdin  *os.File
	stdout *os.File
	kill   context.CancelFunc

	ended chan struct{} // closed once the process has ended
	// These may be read only after ended is closed.
	log stderrLog
	err error // why the process failed, or nil
}

// Start runs ffmpeg until it ends, ctx ends, or Close is called. If onDebugLine is not nil, it is called with each
// line of ffmpeg's debug log, and all those calls come before Read returns io.EOF.
func Start(ctx context.Context, onDebugLine func(line []byte), args ...string) (*Process, error) {
	// "repeat" keeps ffmpeg from folding equal lines into one, and "level" puts each line's level before it.
	logLevel := "repeat+level+error"
	if onDebugLine != nil {
		logLevel = "repeat+level+debug"
	}
	args = append([]string{"-hide_banner", "-nostdin", "-nostats", "-loglevel", logLevel}, args...)
	return start(ctx, "ffmpeg", onDebugLine, args)
}

// Probe runs ffprobe, and returns its output and the errors that it logged.
func Probe(ctx context.Context, args ...string) (out []byte, problems string, err error) {
	args = append([]string{"-hide_banner", "-loglevel", "repeat+level+error"}, args...)
	p, err := start(ctx, "ffprobe", nil, args)
	if err != nil {
		return nil, "", err
	}
	defer p.Close()

	out, err = io.ReadAll(p)
	return out, p.Problems(), err
}

// start runs a program from the PATH, and a goroutine that reads its log and waits for its end.
func start(ctx context.Context, program string, onDebugLine func([]byte), args []string) (*Process, error) {
	path, err := exec.LookPath(program)
	if err != nil {
		return nil, fmt.Errorf("%s was not found on the PATH; %w", program, ErrMissing)
	}

	// The child gets copies of its ends of the pipes, so ours are closed on return, whatever happens.
	childStdin, stdin, err := newPipe()
	if err != nil {
		return nil, err
	}
	defer closePipes(childStdin)
	stdout, childStdout, err := newPipe()
	if err != nil {
		closePipes(stdin)
		return nil, err
	}
	defer closePipes(childStdout)
	stderr, childStderr, err := newPipe()
	if err != nil {
		closePipes(stdin, stdout)
		return nil, err
	}
	defer closePipes(childStderr)

	ctx, kill := context.WithCancel(ctx)
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stdin = childStdin
	cmd.Stdout = childStdout
	cmd.Stderr = childStderr
	cmd.Env = append(os.Environ(), childEnvironment...)
	if err := cmd.Start(); err != nil {
		kill()
		closePipes(stdin, stdout, stderr)
		return nil, fmt.Errorf("starting %s: %w", program, err)
	}

	p := &Process{
		stdin:  stdin,
		stdout: stdout,
		kill:   kill,
		ended:  make(chan struct{}),
		log:    stderrLog{onDebugLine: onDebugLine},
	}
	go func() {
		defer close(p.ended)
		_, _ = io.Copy(&p.log, stderr) // the copy ends when the process does
		closePipes(stderr)
		waitErr := cmd.Wait()
		p.err = p.exitError(ctx, program, path, waitErr)
	}()
	return p, nil
}

// exitError explains the result of waiting for a program, from the log that it left. It is nil after a success.
func (p *Process) exitError(ctx context.Context, program, path string, waitErr error) error {
	switch {
	case waitErr == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case p.log.lacksX264():
		return fmt.Errorf("%s has no libx264 encoder; %w", path, ErrMissing)
	default:
		return fmt.Errorf("%s failed (%w): %s", program, waitErr, p.log.String())
	}
}

func closePipes(ends ...*os.File) {
	for _, end := range ends {
		_ = end.Close() // a pipe holds nothing that closing could fail to save
	}
}

// Read reads ffmpeg's output. It returns io.EOF only once ffmpeg has succeeded.
func (p *Process) Read(b []byte) (int, error) {
	n, err := p.stdout.Read(b)
	return n, p.rootCause(err)
}

// Write writes to ffmpeg's input.
func (p *Process) Write(b []byte) (int, error) {
	n, err := p.stdin.Write(b)
	return n, p.rootCause(err)
}

// rootCause takes the result of using a pipe. After an error it waits for ffmpeg to end, and if ffmpeg failed, it
// returns that failure in the error's place.
func (p *Process) rootCause(pipeErr error) error {
	if pipeErr == nil {
		return nil
	}
	if err := p.Wait(); err != nil {
		return err
	}
	return pipeErr
}

// EndInput closes ffmpeg's input, which tells it that the input is complete.
func (p *Process) EndInput() { closePipes(p.stdin) }

// Exchange runs write and read side by side, so that neither pipe can fill up and block the other. It ends ffmpeg's
// input when write returns. If read fails it ends ffmpeg, and returns that error before any from write.
func (p *Process) Exchange(write, read func() error) error {
	var writing errgroup.Group
	writing.Go(func() error {
		defer p.EndInput()
		return write()
	})

	readErr := read()
	if readErr != nil {
		p.stop()
	}
	writeErr := writing.Wait()

	if readErr != nil {
		return readErr
	}
	return writeErr
}

// Wait waits for ffmpeg to end, and returns its failure, if any.
func (p *Process) Wait() error {
	<-p.ended
	return p.err
}

// Ended reports whether ffmpeg has ended, without waiting.
func (p *Process) Ended() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// Problems waits for ffmpeg to end, and returns the errors that it logged, which
// it may have survived.
func (p *Process) Problems() string {
	<-p.ended
	return p.log.String()
}

// Close ends ffmpeg if it still runs, and waits for that.
func (p *Process) Close() {
	p.stop()
	<-p.ended
}

// stop kills the process and closes its pipes. The "ffmpeg" on the PATH may be a wrapper, whose child outlives it and
// ends only when it finds the pipes closed.
func (p *Process) stop() {
	p.kill()
	closePipes(p.stdin, p.stdout)
}
