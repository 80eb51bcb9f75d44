// Package atomicfile replaces a file in one step, so that a reader finds either the old content or the new,
// and never a part of it, even after a crash.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
)

// Write creates or replaces the file at path. Only its owner can read the new file.
func Write(path string, content []byte) error {
	// The temporary file is in the same folder, because a rename is atomic only within one file system.
	temp, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if err != nil {
		return err
	}

	if err := writeAndClose(temp, content); err != nil {
		_ = os.Remove(temp.Name())
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		_ = os.Remove(temp.Name())
		return err
	}
	return nil
}

// writeAndClose writes content through to the disk. It closes the file even if the write fails.
func writeAndClose(file *os.File, content []byte) error {
	_, writeErr := file.Write(content)
	syncErr := file.Sync()
	closeErr := file.Close()
	return errors.Join(writeErr, syncErr, closeErr)
}
