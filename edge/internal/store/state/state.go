// Package state is an edge's state folder: its admin token, the modules that it
// has been given, and the choice of policies. Several edges may share one.
//
//	token               readable by its owner only
//	link-key            likewise; signs links, and is made when first needed
//	fleet-token         likewise; admits edges to the NATS server that this one embeds
//	fleet/              that server's store, and what each edge remembers of its fleet
//	state.json          a [Saved]
//	modules/SHA256.wasm the WebAssembly modules of plugins
//	lock                held while an edge changes state.json or makes a secret
package state

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

const (
	savedName  = "state.json"
	modulesDir = "modules"
	lockName   = "lock"
)

// Folder is an open state folder. It is safe for concurrent use.
type Folder struct {
	// Token is the secret that the admin API asks for.
	Token string

	dir       string
	temporary bool // Close removes the folder
}

// Open makes the folder and the admin token if need be. If dir is empty, the folder is a
// temporary one that Close removes.
func Open(dir string) (*Folder, error) {
	f := &Folder{dir: dir, temporary: dir == ""}
	if err := f.create(); err != nil {
		return nil, fmt.Errorf("cannot use the state folder (%w): choose another with --state", err)
	}
	token, err := ReadToken(f.dir)
	f.Token = token
	return f, err
}

// create makes whatever is missing of the folder, its folder of modules and its admin token.
func (f *Folder) create() error {
	if f.temporary {
		dir, err := os.MkdirTemp("", "panotile-state-")
		if err != nil {
			return err
		}
		f.dir = dir
	}
	if err := os.MkdirAll(filepath.Join(f.dir, modulesDir), 0o700); err != nil {
		return err
	}
	return f.ensureSecret(tokenName)
}

// Close ends the use of the folder, and removes a temporary one.
func (f *Folder) Close() {
	if f.temporary {
		_ = os.RemoveAll(f.dir)
	}
}

// withLock runs change while no other goroutine or process changes the folder.
func (f *Folder) withLock(change func() error) error {
	lock := flock.New(filepath.Join(f.dir, lockName))
	if err := lock.Lock(); err != nil {
		return err
	}
	changeErr := change()
	unlockErr := lock.Unlock()
	return errors.Join(changeErr, unlockErr)
}
