package state

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

const (
	tokenName      = "token"
	linkKeyName    = "link-key"
	fleetTokenName = "fleet-token"
	minSecretBytes = 16
)

func (f *Folder) makeSecret(name string) error {
	return f.locked(func() error {
		path := filepath.Join(f.dir, name)
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return atomicfile.Write(path, []byte(rand.Text()+"\n"))
		} else if err == nil && info.Mode().Perm()&0o077 != 0 {
			return os.Chmod(path, 0o600)
		}
		return err
	})
}

// ReadToken returns the admin token in a state folder.
func ReadToken(dir string) (string, error) { return readSecret(dir, tokenName) }

// ReadLinkKey returns the key that signs links.
func ReadLinkKey(dir string) (string, error) { return readSecret(dir, linkKeyName) }

// KeepLinkKey is ReadLinkKey for an edge, which makes the key if there is none.
func KeepLinkKey(dir string) (string, error) { return keepSecret(dir, linkKeyName, "--signed-links") }

// ReadFleetToken returns the token of the NATS server that an edge embeds.
func ReadFleetToken(dir string) (string, error) { return readSecret(dir, fleetTokenName) }

// KeepFleetToken is ReadFleetToken for that edge, which makes the token if there is none.
func KeepFleetToken(dir string) (string, error) {
	return keepSecret(dir, fleetTokenName, "--fleet-listen")
}

func keepSecret(dir, name, flag string) (string, error) {
	if dir == "" {
		return "", fmt.Errorf("%s needs a folder to keep its key in: give --state", flag)
	}
	f, err := Open(dir)
	if err != nil {
		return "", err
	}
	if err := f.makeSecret(name); err != nil {
		return "", fmt.Errorf("cannot keep the %s (%w): choose another folder with --state", name, err)
	}
	return readSecret(dir, name)
}

func readSecret(dir, name string) (string, error) {
	path := filepath.Join(dir, name)
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	secret := strings.Trim(string(text), " \t\r\n\ufeff")
	if len(secret) < minSecretBytes || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s does not hold a %s of %d or more ASCII characters: delete it, and the edge makes a new one when it starts", path, name, minSecretBytes)
	}
	return secret, nil
}
