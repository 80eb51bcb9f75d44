package disk

// This file has the names in a cache folder, and takes a folder for one process.

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gofrs/flock"
)

const (
	// Version is that of the folder's format. It is in a file's name, which damage is least likely to reach.
	Version = 1
	// markerPrefix and the version make the name of that file, which is empty.
	markerPrefix = "panotile-cache-v"
	lockName     = "panotile-cache.lock"
	slabSuffix   = ".slab"
	// slabNumberBits limits the slab numbers that are accepted from a folder, so that the numbers of
	// new slabs, which follow them, do not overflow a uint32.
	slabNumberBits = 31
)

// slabName pads the number, so that the order of names is the order of numbers.
func slabName(number uint32) string { return fmt.Sprintf("%010d%s", number, slabSuffix) }

func slabPath(dir string, number uint32) string { return filepath.Join(dir, slabName(number)) }

// claimFolder makes and locks a cache folder, and returns the lock and the numbers of its slabs in order.
func claimFolder(dir string) (lock io.Closer, slabNumbers []uint32, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, nil, unusableFolder(err)
	}

	// The system drops the lock when its process ends, however that happens.
	fileLock := flock.New(filepath.Join(dir, lockName))
	acquired, err := fileLock.TryLock()
	if err != nil {
		return nil, nil, unusableFolder(err)
	}
	if !acquired {
		return nil, nil, fmt.Errorf("another edge is using the disk cache in %s: "+
			"stop it, or give each edge its own --disk-cache", dir)
	}

	slabNumbers, err = prepareFolder(dir)
	if err != nil {
		unlockErr := fileLock.Close()
		return nil, nil, errors.Join(err, unlockErr)
	}
	return fileLock, slabNumbers, nil
}

// prepareFolder checks a locked folder's version, marks it with this release's, and returns the numbers
// of its slabs in order. Other files are left alone.
func prepareFolder(dir string) (slabNumbers []uint32, err error) {
	entries, readErr := os.ReadDir(dir) // a later version is reported even from a partial listing
	for _, entry := range entries {
		if version := markerVersion(entry.Name()); version > Version {
			return nil, fmt.Errorf("the disk cache in %s is from a later release, of format %d: "+
				"upgrade Panotile, or give --disk-cache another folder", dir, version)
		}
		if number, ok := parseSlabName(entry.Name()); ok && entry.Type().IsRegular() {
			slabNumbers = append(slabNumbers, number)
		}
	}
	if readErr != nil {
		return nil, unusableFolder(readErr)
	}

	marker := filepath.Join(dir, markerPrefix+strconv.Itoa(Version))
	if err := os.WriteFile(marker, nil, 0o600); err != nil {
		return nil, unusableFolder(err)
	}
	return slabNumbers, nil
}

// markerVersion returns the version that a marker file's name gives, or 0 for any other name.
func markerVersion(name string) int {
	digits, isMarker := strings.CutPrefix(name, markerPrefix)
	if !isMarker {
		return 0
	}
	version, _ := strconv.Atoi(digits)
	return version
}

// parseSlabName is the inverse of slabName. It reports false for a name that slabName would not give.
func parseSlabName(name string) (number uint32, ok bool) {
	parsed, _ := strconv.ParseUint(strings.TrimSuffix(name, slabSuffix), 10, slabNumberBits)
	number = uint32(parsed)
	return number, name == slabName(number)
}

func unusableFolder(err error) error {
	return fmt.Errorf("cannot use the disk cache's folder: %w; give --disk-cache one that the edge can write to", err)
}
