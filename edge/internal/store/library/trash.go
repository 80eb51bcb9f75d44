package library

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
)

// trashPrefix begins the name of a hidden folder that is being deleted.
//
// Deleting a draft takes time, so it is done without the library's lock. Under its own name,
// a draft would meanwhile look abandoned to another pack, which would make its lock file
// again, or even resume it. So it is first renamed to something that no pack takes for a draft.
const trashPrefix = ".panotile-trash-"

// moveToTrash renames a draft's folder, and returns its new path. The caller holds the library's lock.
func moveToTrash(dir string) (string, error) {
	trash := filepath.Join(filepath.Dir(dir), trashPrefix+rand.Text())
	return trash, os.Rename(dir, trash)
}

// emptyTrash deletes a library's trash, including any that a killed process left. Several
// processes may do so at once. What cannot be deleted is hidden, and the next draft tries again.
func emptyTrash(library string) {
	entries, _ := os.ReadDir(library)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), trashPrefix) {
			_ = os.RemoveAll(filepath.Join(library, entry.Name()))
		}
	}
}
