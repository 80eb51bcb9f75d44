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
)

// ErrMissing means that ffmpeg, or a part of it that we need, is not installed.
var ErrMissing = errors.New("install ffmpeg with libx264: " + installCommand())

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

// File returns the argument that names a local file. Without the prefix, a name
// with a colon would be a protocol, and one with a leading dash an option.
func File(path string) string { return "file:" + path }

// Input returns the arguments that open a local file. Should it be a playlist,
// it can name nothing on the network.
func Input(path string) []string { return []string{"-protocol_whitelist", "file", "-i", File(path)} }

// Process is a running ffmpeg, joined to us by its standard input and output.
// One goroutine may write while another reads. When it fails, both get an
// error with ffmpeg's own words, rather than a broken pipe.
type Process struct {
	in, out *os.File
	log     log
	kill    context.CancelFunc
	ended   chan struct{}
	err     error // set before ended is closed
}

// Start runs ffmpeg until it ends, ctx does, or Close is called. If debug is not
// nil, it gets each line of ffmpeg's debug log, all before Read returns io.EOF.
func Start(ctx context.Context, debug func(line []byte), args ...string) (*Process, error) {
	level := "repeat+level+error"
	if debug != nil {
		level = "repeat+level+debug"
	}
	return start(ctx, "ffmpeg", debug, append([]string{"-hide_banner", "-nostdin", "-nostats", "-loglevel", level}, args...))
}

// Probe runs ffprobe, and returns its output and the problems that it logged.
func Probe(ctx context.Context, args ...string) (out []byte, problems string, err error) {
	p, err := start(ctx, "ffprobe", nil, append([]string{"-hide_banner", "-loglevel", "repeat+level+error"}, args...))
	if err != nil {
		return nil, "", err
	}
	defer p.Close()
	out, err = io.ReadAll(p)
	return out, p.Problems(), err
}

func start(ctx context.Context, program string, debug func([]byte), args []string) (*Process, error) {
	path, err := exec.LookPath(program)
	if err != nil {
		return nil, fmt.Errorf("%s was not found on the PATH; %w", program, ErrMissing)
	}
	childIn, in, err := pipe()
	if err != nil {
		return nil, err
	}
	defer release(childIn)
	out, childOut, err := pipe()
	if err != nil {
		release(in)
		return nil, err
	}
	defer release(childOut)
	logged, childLog, err := pipe()
	if err != nil {
		release(in, out)
		return nil, err
	}
	defer release(childLog)

	ctx, kill := context.WithCancel(ctx)
	p := &Process{in: in, out: out, log: log{debug: debug}, kill: kill, ended: make(chan struct{})}
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = childIn, childOut, childLog
	// Left alone, glibc returns a picture's memory to the system and takes it back for the next.
	cmd.Env = append(os.Environ(), "AV_LOG_FORCE_NOCOLOR=1", "MALLOC_TRIM_THRESHOLD_=67108864", "MALLOC_MMAP_THRESHOLD_=16777216")
	if err := cmd.Start(); err != nil {
		kill()
		release(in, out, logged)
		return nil, fmt.Errorf("starting %s: %w", program, err)
	}
	go func() {
		defer close(p.ended)
		_, _ = io.Copy(&p.log, logged) // it ends when the process does
		release(logged)
		switch err := cmd.Wait(); {
		case err == nil:
		case ctx.Err() != nil:
			p.err = context.Cause(ctx)
		case p.log.lacksX264():
			p.err = fmt.Errorf("%s has no libx264 encoder; %w", path, ErrMissing)
		default:
			p.err = fmt.Errorf("%s failed (%w): %s", program, err, p.log.String())
		}
	}()
	return p, nil
}

func release(pipeEnds ...*os.File) {
	for _, f := range pipeEnds {
		_ = f.Close() // a pipe holds nothing that closing could fail to save
	}
}

// Read reads ffmpeg's output. It returns io.EOF only once ffmpeg has succeeded.
func (p *Process) Read(b []byte) (int, error) {
	n, err := p.out.Read(b)
	return n, p.explain(err)
}

// Write feeds ffmpeg's input.
func (p *Process) Write(b []byte) (int, error) {
	n, err := p.in.Write(b)
	return n, p.explain(err)
}

func (p *Process) explain(err error) error {
	if err != nil {
		if failure := p.Wait(); failure != nil {
			return failure
		}
	}
	return err
}

// EndInput tells ffmpeg that its input is complete.
func (p *Process) EndInput() { release(p.in) }

// Wait waits for ffmpeg to end, and reports whether it failed.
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
	p.kill()
	<-p.ended
	release(p.in, p.out)
}
