//go:build unix

package library

import (
	"io/fs"
	"path/filepath"
	"syscall"
	"testing"
)

func TestOtherUsersCanReadWhateverTheUmask(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o077))
	dir := filepath.Join(t.TempDir(), "library")
	must(t, publish(t, dir, "v", 1), filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Name() != lockName && info.Mode() != fileMode && info.Mode() != fs.ModeDir|dirMode {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}
