package disk

import (
	"math/rand/v2"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/panotile/panotile/shared/manifest"
)

// dropPageCache has the system forget its copies of the slabs, so that the disk itself is read.
func dropPageCache(b *testing.B, dir string) {
	paths, _ := slabsIn(b, dir)
	for _, path := range paths {
		f, err := os.Open(path)
		ok(b, err)
		ok(b, f.Sync())
		ok(b, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
		ok(b, f.Close())
	}
}

func liveHeap() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// BenchmarkStart opens the slabs of 250 GB of 25 KB tiles. Their tables are real,
// and the records, which a start does not read, are holes in the files.
func BenchmarkStart(b *testing.B) {
	const files, size = 10_000_000, 25_000 + headerBytes
	const perSlab = maxSlabBytes / size
	cfg := Config{Dir: b.TempDir(), Size: 300e9}
	rows := make([]tableRow, perSlab)
	for number := range uint32(files / perSlab) {
		for i := range rows {
			rows[i] = tableRow{rand.Uint64(), location{number, uint32(i * size)}}
		}
		f, err := createSlab(slabPath(cfg.Dir, number))
		ok(b, err)
		_, err = f.WriteAt(appendTable(nil, rows, number, perSlab*size), perSlab*size)
		ok(b, err)
		ok(b, f.Close())
	}
	unix.Sync()
	for b.Loop() {
		dropPageCache(b, cfg.Dir)
		before, began := liveHeap(), time.Now()
		s := open(b, cfg)
		b.ReportMetric(time.Since(began).Seconds(), "s-to-open")
		b.ReportMetric(float64(s.Stats().Files), "files")
		b.ReportMetric((liveHeap()-before)/float64(s.Stats().Files), "B/file")
		s.Close()
	}
}

// BenchmarkTiles writes 1 GB of 25 KB tiles, and reads each once in random order, 16 at a time as the edge does.
func BenchmarkTiles(b *testing.B) {
	const files, size, readers = 40_000, 25_000, 16
	for b.Loop() {
		cfg := Config{Dir: b.TempDir()}
		s := open(b, cfg)
		entries, began := make([]manifest.Entry, files), time.Now()
		_, noise := file(0, size+files)
		for n := range entries {
			data := noise[n : n+size]
			entries[n] = manifest.EntryFor(data)
			s.Keep(entries[n], data, false)
			if n%500 == 499 {
				s.settle()
			}
		}
		dropPageCache(b, cfg.Dir)
		b.ReportMetric(files/time.Since(began).Seconds(), "written/s")
		rand.Shuffle(files, func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
		for _, unit := range []string{"cold-read/s", "warm-read/s"} {
			var next atomic.Int64
			var reading sync.WaitGroup
			began = time.Now()
			for range readers {
				reading.Go(func() {
					for n := next.Add(1); n <= files; n = next.Add(1) {
						if _, hit := s.Read(entries[n-1]); !hit {
							b.Error("a tile is missing")
						}
					}
				})
			}
			reading.Wait()
			b.ReportMetric(files/time.Since(began).Seconds(), unit)
		}
		s.Close()
	}
}
