// This file runs a real nginx for tests. It listens on loopback, has a folder of its own, and uses nothing of the
// system's nginx but the program.

package testenv

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// nginxConfig is a whole configuration, with a %s for the test's directives. It runs nginx as one process in the
// foreground, which therefore keeps the test's user, and leaves no workers behind when it is killed.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 1024; }
http {
	access_log off; client_body_temp_path body; proxy_temp_path proxy;
	fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
	%s
}`

const (
	// nginxStartAttempts is how many ports are tried. Another process may take a free port before nginx binds it.
	nginxStartAttempts = 5
	// nginxPollInterval is how often a starting nginx is checked. A longer one would delay every test that uses it.
	nginxPollInterval = 2 * time.Millisecond
)

// Nginx is an nginx server that is killed when its test ends.
type Nginx struct {
	// Addr is where it listens, as HOST:PORT.
	Addr string
	// Dir is the folder from which relative paths in its configuration start.
	Dir string

	tb      testing.TB
	config  string   // with ADDR still in it
	command []string // the program and its arguments
	process *exec.Cmd
	exited  chan struct{} // closed when process has ended
}

// StartNginx runs nginx with the given directives in its http block. In those, ADDR stands for its address.
// The launcher, such as taskset with its arguments, goes before nginx on the command line.
func StartNginx(tb testing.TB, directives string, launcher ...string) *Nginx {
	tb.Helper()
	program, err := findNginx()
	if err != nil {
		tb.Fatal("this test needs nginx: run make test-tools")
	}

	dir := tb.TempDir()
	n := &Nginx{
		Dir:     dir,
		tb:      tb,
		config:  fmt.Sprintf(nginxConfig, directives),
		command: slices.Concat(launcher, []string{program, "-p", dir, "-c", "nginx.conf"}),
	}
	tb.Cleanup(n.Stop)

	for range nginxStartAttempts {
		err = n.startOnFreePort()
		if err == nil {
			return n
		}
	}
	tb.Fatal(err)
	return nil
}

// findNginx looks on the PATH, and then in /usr/sbin, which an ordinary user's PATH often lacks.
func findNginx() (string, error) {
	if program, err := exec.LookPath("nginx"); err == nil {
		return program, nil
	}
	return exec.LookPath("/usr/sbin/nginx")
}

// startOnFreePort sets Addr to a loopback port that is free at this moment, and starts nginx there.
func (n *Nginx) startOnFreePort() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	n.Addr = listener.Addr().String()
	if err := listener.Close(); err != nil {
		return err
	}
	return n.start()
}

// start runs nginx at Addr, and returns once it listens or has failed.
func (n *Nginx) start() error {
	pidFile := filepath.Join(n.Dir, "nginx.pid")
	_ = os.Remove(pidFile) // a killed nginx leaves it behind
	config := strings.ReplaceAll(n.config, "ADDR", n.Addr)
	if err := os.WriteFile(filepath.Join(n.Dir, "nginx.conf"), []byte(config), 0o600); err != nil {
		return err
	}

	var stderr bytes.Buffer
	process := exec.Command(n.command[0], n.command[1:]...)
	process.Stderr = &stderr
	if err := process.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	n.process = process
	n.exited = exited
	go func() {
		_ = process.Wait()
		close(exited)
	}()

	// nginx writes its PID file once its port is open.
	for {
		select {
		case <-exited:
			return fmt.Errorf("nginx did not start: %s", &stderr)
		case <-time.After(nginxPollInterval):
		}
		if _, err := os.Stat(pidFile); err == nil {
			return nil
		}
	}
}

// PID returns the ID of nginx's one process.
func (n *Nginx) PID() int {
	return n.process.Process.Pid
}

// Stop kills nginx and waits for it to end. It does nothing if nginx is not running.
func (n *Nginx) Stop() {
	if n.process == nil {
		return
	}
	_ = n.process.Process.Kill()
	<-n.exited
}

// Restart stops nginx if it is running, and starts it again at the same address.
func (n *Nginx) Restart() {
	n.tb.Helper()
	n.Stop()
	if err := n.start(); err != nil {
		n.tb.Fatal(err)
	}
}
