package state

// This file makes and reads the folder's secrets. Each is one line of text in a file of its own.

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

// The names of the secrets' files.
const (
	tokenName      = "token"
	linkKeyName    = "link-key"
	fleetTokenName = "fleet-token"
)

const (
	// minSecretBytes refuses a secret that was written by hand and is short enough to guess.
	minSecretBytes = 16
	// secretMode lets only the owner read or write a secret's file, which must have none of groupAndOtherBits.
	secretMode        = 0o600
	groupAndOtherBits = 0o077
)

// ReadToken returns the admin token in a state folder.
func ReadToken(dir string) (string, error) { return readSecret(dir, tokenName) }

// ReadLinkKey returns the key that signs links.
func ReadLinkKey(dir string) (string, error) { return readSecret(dir, linkKeyName) }

// EnsureLinkKey returns the key that signs links, and makes it first if there is none.
func EnsureLinkKey(dir string) (string, error) {
	return readOrCreateSecret(dir, linkKeyName, "--signed-links")
}

// ReadFleetToken returns the token of the NATS server that an edge embeds.
func ReadFleetToken(dir string) (string, error) { return readSecret(dir, fleetTokenName) }

// EnsureFleetToken returns the token of the NATS server that an edge embeds, and makes it first if there is none.
func EnsureFleetToken(dir string) (string, error) {
	return readOrCreateSecret(dir, fleetTokenName, "--fleet-listen")
}

// readOrCreateSecret returns a secret that must outlast the process, so dir may not be empty.
// flag is the command's flag that needs the secret, for the error message.
func readOrCreateSecret(dir, name, flag string) (string, error) {
	if dir == "" {
		return "", fmt.Errorf("%s needs a folder to keep its key in: give --state", flag)
	}
	f, err := Open(dir)
	if err != nil {
		return "", err
	}
	if err := f.ensureSecret(name); err != nil {
		return "", fmt.Errorf("cannot keep the %s (%w): choose another folder with --state", name, err)
	}
	return readSecret(dir, name)
}

// ensureSecret writes a random secret if its file is missing, and otherwise makes sure that only the
// file's owner can read it.
func (f *Folder) ensureSecret(name string) error {
	return f.withLock(func() error {
		path := filepath.Join(f.dir, name)
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return atomicfile.Write(path, []byte(rand.Text()+"\n"))
		}
		if err != nil {
			return err
		}
		if info.Mode().Perm()&groupAndOtherBits != 0 {
			return os.Chmod(path, secretMode)
		}
		return nil
	})
}

// readSecret returns a secret, without the white space and byte order mark that an editor may have added.
func readSecret(dir, name string) (string, error) {
	path := filepath.Join(dir, name)
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	secret := strings.Trim(string(text), " \t\r\n"+byteOrderMark)
	if len(secret) < minSecretBytes || strings.ContainsFunc(secret, isNotVisibleASCII) {
		return "", fmt.Errorf("%s does not hold a %s of %d or more ASCII characters: "+
			"delete it, and the edge makes a new one when it starts", path, name, minSecretBytes)
	}
	return secret, nil
}

func isNotVisibleASCII(r rune) bool { return r <= ' ' || r > '~' }
