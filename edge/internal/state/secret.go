package state

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	tokenName      = "token"
	linkKeyName    = "link-key"
	minSecretBytes = 16
)

func (f *Folder) makeSecret(name string) error {
	return f.locked(func() error {
		path := filepath.Join(f.dir, name)
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return writeWhole(path, []byte(rand.Text()+"\n"))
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
func KeepLinkKey(dir string) (string, error) {
	if dir == "" {
		return "", errors.New("--signed-links needs a folder to keep its key in: give --state")
	}
	f, err := Open(dir)
	if err != nil {
		return "", err
	}
	if err := f.makeSecret(linkKeyName); err != nil {
		return "", fmt.Errorf("cannot keep the link key (%w): choose another folder with --state", err)
	}
	return ReadLinkKey(dir)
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
