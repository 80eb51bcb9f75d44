package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// outputFileMode lets everyone read a file that a command writes, and only its owner change it.
const outputFileMode = 0o644

// outputFile is a file that a command writes at the end of some long work. The command creates it before the work, so
// that a path that cannot be written is reported at once. The content goes to a draft beside the path, so an older
// file stays as it is unless all goes well.
type outputFile struct {
	path  string
	draft *os.File
}

// createOutputFile prepares to write the file at path. Its errors name the flag that gave the path. The caller defers
// discard, and calls commit if the work succeeds.
func createOutputFile(path, flag string) (*outputFile, error) {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%q is not a plain file; give another with %s", path, flag)
	}

	draft, err := os.CreateTemp(filepath.Dir(path), ".panotile-draft-*")
	if err != nil {
		cause := errors.Unwrap(err) // without the draft's name, which means nothing to the user
		return nil, fmt.Errorf("%q cannot be written (%w); give another file with %s", path, cause, flag)
	}
	return &outputFile{path: path, draft: draft}, nil
}

// commit writes the content, and puts the file in place.
func (f *outputFile) commit(content []byte) error {
	if _, err := f.draft.Write(content); err != nil {
		return err
	}

	chmodErr := f.draft.Chmod(outputFileMode)
	closeErr := f.draft.Close()
	if err := errors.Join(chmodErr, closeErr); err != nil {
		return err
	}
	return os.Rename(f.draft.Name(), f.path)
}

// discard removes the draft. After a commit there is none, and both steps fail harmlessly.
func (f *outputFile) discard() {
	_ = f.draft.Close()
	_ = os.Remove(f.draft.Name())
}
