package disk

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
	Version      = 1
	markerPrefix = "panotile-cache-v"
	lockName     = "panotile-cache.lock"
)

func slabName(number uint32) string { return fmt.Sprintf("%010d.slab", number) }

func slabPath(dir string, number uint32) string { return filepath.Join(dir, slabName(number)) }

// claim locks a folder, and returns the numbers of its slabs in order. Other files are left alone.
func claim(dir string) (io.Closer, []uint32, error) {
	unusable := func(err error) error {
		return fmt.Errorf("cannot use the disk cache's folder: %w; give --disk-cache one that the edge can write to", err)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, nil, unusable(err)
	}
	// The system drops the lock when its process ends, however that happens.
	lock := flock.New(filepath.Join(dir, lockName))
	if mine, err := lock.TryLock(); err != nil {
		return nil, nil, unusable(err)
	} else if !mine {
		return nil, nil, fmt.Errorf("another edge is using the disk cache in %s: stop it, or give each edge its own --disk-cache", dir)
	}
	entries, err := os.ReadDir(dir)
	var numbers []uint32
	for _, entry := range entries {
		name := entry.Name()
		if digits, marks := strings.CutPrefix(name, markerPrefix); marks {
			if v, _ := strconv.Atoi(digits); v > Version {
				err := fmt.Errorf("the disk cache in %s is from a later release, of format %d: upgrade Panotile, or give --disk-cache another folder", dir, v)
				return nil, nil, errors.Join(err, lock.Close())
			}
		}
		if n, _ := strconv.ParseUint(strings.TrimSuffix(name, ".slab"), 10, 31); name == slabName(uint32(n)) && entry.Type().IsRegular() {
			numbers = append(numbers, uint32(n))
		}
	}
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, markerPrefix+strconv.Itoa(Version)), nil, 0o600)
	}
	if err != nil {
		return nil, nil, errors.Join(unusable(err), lock.Close())
	}
	return lock, numbers, nil
}
