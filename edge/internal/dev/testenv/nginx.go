// This file runs a real nginx for tests: on loopback, with a folder of
// its own, and with nothing of the system's nginx but the program.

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

// One process does everything, so it keeps the test's user and nothing outlives it.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 1024; }
http {
	access_log off; client_body_temp_path body; proxy_temp_path proxy;
	fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
	%s
}`

// Nginx is a server that ends with its test.
type Nginx struct {
	Addr string // HOST:PORT
	Dir  string // relative paths in its configuration start here

	tb      testing.TB
	config  string
	command []string
	process *exec.Cmd
	exited  chan struct{}
}

// StartNginx runs nginx with the directives of its http block, in which ADDR stands
// for its address. launcher, such as taskset with its arguments, goes before the command.
func StartNginx(tb testing.TB, directives string, launcher ...string) *Nginx {
	tb.Helper()
	program, err := exec.LookPath("nginx")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/nginx"); err != nil {
			tb.Fatal("this test needs nginx: run make test-tools")
		}
	}
	n := &Nginx{Dir: tb.TempDir(), tb: tb, config: fmt.Sprintf(nginxConfig, directives)}
	n.command = slices.Concat(launcher, []string{program, "-p", n.Dir, "-c", "nginx.conf"})
	tb.Cleanup(n.Stop)
	for range 5 { // another may take the port before nginx does
		if n.Addr, err = freeAddr(); err == nil {
			if err = n.run(); err == nil {
				return n
			}
		}
	}
	tb.Fatal(err)
	return nil
}

func freeAddr() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

func (n *Nginx) run() error {
	pid := filepath.Join(n.Dir, "nginx.pid")
	_ = os.Remove(pid)
	if err := os.WriteFile(filepath.Join(n.Dir, "nginx.conf"), []byte(strings.ReplaceAll(n.config, "ADDR", n.Addr)), 0o600); err != nil {
		return err
	}
	var log bytes.Buffer
	process, exited := exec.Command(n.command[0], n.command[1:]...), make(chan struct{})
	process.Stderr = &log
	if err := process.Start(); err != nil {
		return err
	}
	n.process, n.exited = process, exited
	go func() { _ = process.Wait(); close(exited) }()
	for {
		select {
		case <-exited:
			return fmt.Errorf("nginx did not start: %s", &log)
		case <-time.After(2 * time.Millisecond):
		}
		if _, err := os.Stat(pid); err == nil { // it is written once the port is open
			return nil
		}
	}
}

// PID returns the process's number.
func (n *Nginx) PID() int { return n.process.Process.Pid }

// Stop kills it.
func (n *Nginx) Stop() {
	if n.process != nil {
		_ = n.process.Process.Kill()
		<-n.exited
	}
}

// Restart runs it again at the same address.
func (n *Nginx) Restart() {
	n.tb.Helper()
	n.Stop()
	if err := n.run(); err != nil {
		n.tb.Fatal(err)
	}
}
