package monitor

// This file copies the cache's keys, for the dashboard's list of videos and its maps. A snapshot is taken only while
// somebody is looking, and all callers share it.

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy"
)

const (
	// minSnapshotLifetime is the least time for which a snapshot is shared. It is a little under the second at which
	// the dashboard polls, so each poll of one dashboard gets a new snapshot.
	minSnapshotLifetime = 800 * time.Millisecond
	// snapshotLifetimeFactor makes a snapshot last that many times as long as it took to take. So the scanning of a
	// large cache takes about a twentieth of the time.
	snapshotLifetimeFactor = 20
	// maxSnapshotLifetime bounds how out of date a snapshot may be, however long it took.
	maxSnapshotLifetime = 5 * time.Second

	// snapshotTimeout is how long a snapshot may take. The scan runs between the cache policy's decisions, so a slow
	// plugin holds it up.
	snapshotTimeout = 3 * time.Second
	// expiredSnapshotRetention is how long an expired snapshot holds its memory. The next one is sized by it.
	expiredSnapshotRetention = 5 * time.Second
)

// cacheSnapshot is the cache's keys at about one moment. It does not change once it has been taken.
type cacheSnapshot struct {
	videos  map[uint32]*cachedVideo // by the video's number in cache keys
	err     error                   // why the scan did not finish; it is shared like a result
	expires time.Time
}

// cachedVideo is what the cache holds of one video.
type cachedVideo struct {
	keys  []cache.Key
	bytes int64
}

// snapshotter shares the latest snapshot among callers. The zero value is ready, and it is safe for concurrent use.
type snapshotter struct {
	takeMu sync.Mutex // held while a snapshot is taken, so that concurrent callers wait for the same one
	// latest is nil if nobody has asked lately. It is atomic so that releaseIfUnused need not wait for a scan.
	latest atomic.Pointer[cacheSnapshot]
}

// get returns the cached files of each video, from a new snapshot if the latest has expired. The caller must not change
// them.
func (s *snapshotter) get(engine *policy.Engine) (map[uint32]*cachedVideo, error) {
	s.takeMu.Lock()
	defer s.takeMu.Unlock()

	snapshot := s.latest.Load()
	if snapshot == nil || time.Now().After(snapshot.expires) {
		snapshot = takeSnapshot(engine, snapshot)
		s.latest.Store(snapshot)
	}
	return snapshot.videos, snapshot.err
}

// releaseIfUnused frees the latest snapshot if it expired a while ago, which means that nobody is looking.
func (s *snapshotter) releaseIfUnused() {
	snapshot := s.latest.Load()
	if snapshot != nil && time.Since(snapshot.expires) > expiredSnapshotRetention {
		s.latest.CompareAndSwap(snapshot, nil)
	}
}

// takeSnapshot scans the cache. previous is the snapshot before, or nil.
func takeSnapshot(engine *policy.Engine, previous *cacheSnapshot) *cacheSnapshot {
	// The snapshot is for every caller, so no one caller's context may cancel it.
	ctx, cancel := context.WithTimeout(context.Background(), snapshotTimeout)
	defer cancel()
	started := time.Now()

	videos := map[uint32]*cachedVideo{}
	err := engine.Residents(ctx, func(key cache.Key, size uint32) {
		video := videos[key.Video]
		if video == nil {
			video = newCachedVideo(key.Video, previous)
			videos[key.Video] = video
		}
		video.keys = append(video.keys, key)
		video.bytes += int64(size)
	})

	lifetime := snapshotLifetimeFactor * time.Since(started)
	lifetime = min(max(minSnapshotLifetime, lifetime), maxSnapshotLifetime)
	return &cacheSnapshot{videos: videos, err: err, expires: time.Now().Add(lifetime)}
}

// newCachedVideo returns an empty record of a video. Growing the list of keys is most of a snapshot's cost, so it gets
// room for an eighth more keys than the video had in the previous snapshot, which may be nil.
func newCachedVideo(videoKey uint32, previous *cacheSnapshot) *cachedVideo {
	if previous == nil || previous.videos[videoKey] == nil {
		return new(cachedVideo)
	}
	previousKeys := len(previous.videos[videoKey].keys)
	return &cachedVideo{keys: make([]cache.Key, 0, previousKeys+previousKeys/8)}
}
