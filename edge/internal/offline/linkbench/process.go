package linkbench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// senderProcess is a child process that runs a sender. The child prints its URL, answers each line on its stdin with
// its processor time in nanoseconds, and ends when its stdin does.
type senderProcess struct {
	url    string
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout io.Reader
	stderr bytes.Buffer
}

// startSender runs a command on one core's worth of threads, and waits for it to print its URL.
func startSender(ctx context.Context, command []string) (*senderProcess, error) {
	p := &senderProcess{cmd: exec.CommandContext(ctx, command[0], command[1:]...)}
	p.cmd.Env = append(os.Environ(), "GOMAXPROCS=1")
	if err := p.startWithPipes(); err != nil {
		return nil, fmt.Errorf("cannot start it: %w", err)
	}

	if _, err := fmt.Fscanln(p.stdout, &p.url); err != nil {
		// If the process has failed, its own error says more than the failed read does.
		exitErr := p.stop()
		if exitErr != nil {
			err = exitErr
		}
		return nil, fmt.Errorf("it gave no address: %w", err)
	}
	return p, nil
}

// startWithPipes connects the process's standard streams, and starts it.
func (p *senderProcess) startWithPipes() error {
	p.cmd.Stderr = &p.stderr

	var err error
	p.stdout, err = p.cmd.StdoutPipe()
	if err != nil {
		return err
	}
	p.stdin, err = p.cmd.StdinPipe()
	if err != nil {
		return err
	}
	return p.cmd.Start()
}

// cpuTimeAfter waits for a delay, and then asks the process for the processor time that it has used so far.
func (p *senderProcess) cpuTimeAfter(ctx context.Context, delay time.Duration) (time.Duration, error) {
	select {
	case <-time.After(delay):
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}

	if _, err := fmt.Fprintln(p.stdin); err != nil {
		return 0, err
	}
	var used time.Duration
	_, err := fmt.Fscanln(p.stdout, &used)
	return used, err
}

// stop ends the process by closing its stdin, and waits for it. An error includes what the process wrote to stderr.
func (p *senderProcess) stop() error {
	_ = p.stdin.Close()
	if err := p.cmd.Wait(); err != nil {
		return fmt.Errorf("%w %s", err, strings.TrimSpace(p.stderr.String()))
	}
	return nil
}
