package disk

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/manifest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type failer interface {
	Helper()
	Fatal(...any)
}

func ok(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t failer, cfg Config) *Store {
	t.Helper()
	s, err := Open(cfg)
	ok(t, err)
	return s
}

// file returns the same bytes for the same arguments.
func file(n, size int) (manifest.Entry, []byte) {
	var seed [32]byte
	littleEndian.PutUint64(seed[:], uint64(n))
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(data)
	return manifest.EntryFor(data), data
}

func (s *Store) settle() {
	for waiting := true; waiting; time.Sleep(50 * time.Microsecond) {
		s.mu.Lock()
		waiting = s.queuedBytes > 0
		s.mu.Unlock()
	}
}

func (s *Store) keep(from, to, size int) {
	for n := from; n < to; n++ {
		e, data := file(n, size)
		s.Keep(e, data, false)
	}
	s.settle()
}

// found counts the files that can be read, and fails on one with the wrong bytes.
func (s *Store) found(t failer, from, to, size int) (count int) {
	t.Helper()
	for n := from; n < to; n++ {
		e, want := file(n, size)
		if got, hit := s.Read(e); hit && !bytes.Equal(got, want) {
			t.Fatal("wrong bytes for file ", n)
		} else if hit {
			count++
		}
	}
	return count
}

func slabsIn(t failer, dir string) (paths []string, total int64) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.slab"))
	ok(t, err)
	for _, path := range paths {
		info, err := os.Stat(path)
		ok(t, err)
		total += info.Size()
	}
	return paths, total
}

func TestFilesAndTheLatestDocumentsOutlastARestart(t *testing.T) {
	cfg := Config{Dir: filepath.Join(t.TempDir(), "new", "folder"), Size: MinSize}
	s := open(t, cfg)
	s.keep(0, 100, 3000)
	for _, save := range [][2]string{{"a", "old"}, {"gone", "x"}, {"a", "new"}, {"gone", ""}, {"never", ""}} {
		s.Save(save[0], []byte(save[1]))
	}
	s.settle()
	written := s.Stats().WrittenBytes
	s.keep(0, 100, 3000)
	s.Save("a", []byte("new"))
	wrong, _ := file(500, 3)
	s.Keep(wrong, []byte("abc"), false)
	s.Close()
	if s.Stats().WrittenBytes != written {
		t.Error("it wrote what it had, or bytes that are not their entry's")
	}

	s = open(t, cfg)
	defer s.Close()
	a, _ := s.Load("a")
	_, gone := s.Load("gone")
	_, size := slabsIn(t, cfg.Dir)
	if s.found(t, 0, 100, 3000) != 100 || string(a) != "new" || gone || s.Has(wrong) || s.Stats().Bytes != size {
		t.Errorf(
			"a is %q, gone is there: %v, the folder has %d bytes, and the figures are %+v",
			a,
			gone,
			size,
			s.Stats(),
		)
	}
}

func TestTheRingKeepsWhatIsUsedWithinItsSizeAndWritesLittle(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), Size: MinSize}
	s := open(t, cfg)
	s.Save("manifest", []byte("{}"))
	const size, lap = 4000, MinSize / 4000
	for n := 0; n < 3*lap; n += 20 {
		s.keep(n, n+20, size)
		for used := range 20 {
			if e, _ := file(5*used, size); 5*used < n && !s.Has(e) {
				t.Fatalf("file %d was dropped while in use", 5*used)
			}
		}
		if _, bytes := slabsIn(t, cfg.Dir); bytes > cfg.Size {
			t.Fatalf("the folder has %d bytes", bytes)
		}
	}
	if _, kept := s.Load("manifest"); !kept || s.found(t, 100, 2*lap, size) > 0 || s.Stats().Files < lap*85/100 {
		t.Errorf("the manifest is kept: %v; the figures are %+v", kept, s.Stats())
	}

	before := s.Stats().WrittenBytes
	for n := 10 * lap; n < 14*lap; n += 20 { // every file is used, which is the most work
		s.keep(n, n+20, size)
		s.keep(n, n+20, size)
	}
	if ratio := float64(s.Stats().WrittenBytes-before) / (4 * lap * size); ratio > 2.2 {
		t.Errorf("it wrote %.1f bytes for each new one", ratio)
	}
	s.Close()
}

func TestFilesInMemoryAreWrittenAgainButNotWithoutEnd(t *testing.T) {
	s := open(t, Config{Dir: t.TempDir(), Size: MinSize})
	defer s.Close()
	const files, size = 100, 20_000 // twice what fits
	s.keep(0, files, size)
	before := s.Stats().WrittenBytes
	for n := range 10 * files {
		s.Refresh(file(n%files, size))
		s.settle()
		if n == 0 && s.found(t, 0, 1, size) != 1 {
			t.Error("the first was not written again")
		}
	}
	if again := s.Stats().WrittenBytes - before; again > 2*MinSize {
		t.Errorf("%d more bytes were written", again)
	}
}

func TestASmallerSizeDropsTheOldest(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), Size: 4 * MinSize}
	s := open(t, cfg)
	s.keep(0, 300, 10000)
	s.Close()
	cfg.Size = MinSize
	s = open(t, cfg)
	defer s.Close()
	_, size := slabsIn(t, cfg.Dir)
	if size > MinSize || s.found(t, 0, 150, 10000) != 0 || s.found(t, 230, 300, 10000) != 70 {
		t.Errorf("the folder has %d bytes: %+v", size, s.Stats())
	}
}

// A cut is what kill -9 or a power failure leaves; the rest is a bad disk, or a person.
func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	const files, size = 30, 2000
	whole := Config{Dir: t.TempDir(), Size: MinSize}
	s := open(t, whole)
	s.keep(0, files, size)
	s.Close()
	rapid.Check(t, func(rt *rapid.T) {
		cfg := Config{Dir: t.TempDir(), Size: MinSize}
		ok(rt, os.CopyFS(cfg.Dir, os.DirFS(whole.Dir)))
		paths, _ := slabsIn(rt, cfg.Dir)
		path := rapid.SampledFrom(paths).Draw(rt, "slab")
		content, err := os.ReadFile(path)
		ok(rt, err)
		at, lost := len(content)-1-rapid.IntRange(0, len(content)-1).Draw(rt, "from the end"), 1
		switch rapid.SampledFrom([]string{"flip", "flip and no table", "cut", "noise", "more"}).Draw(rt, "damage") {
		case "flip and no table":
			content[at] ^= 0x10
			content = content[:len(content)-1]
		case "flip":
			content[at] ^= 0x10
		case "cut":
			content, lost = content[:at], (len(content)-at)/size+1
		case "noise":
			lost = len(content) / size
			_, content = file(-1, len(content))
		case "more":
			content, lost = append(content, content[:at]...), 0
		}
		running := rapid.Bool().Draw(rt, "while it runs")
		if running {
			s = open(rt, cfg)
		}
		ok(rt, os.WriteFile(path, content, 0o600))
		if !running {
			s = open(rt, cfg)
		}
		got := s.found(rt, 0, files, size)
		s.keep(0, files, size)
		s.Close()
		s = open(rt, cfg)
		defer s.Close()
		if healed := s.found(rt, 0, files, size); got < files-lost || healed != files {
			rt.Fatalf("%d files were left, of at least %d, and %d once they were kept again", got, files-lost, healed)
		}
	})
}

func TestSlabsDeletedUnderItLeaveNothingInTheIndex(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), Size: MinSize}
	s := open(t, cfg)
	defer s.Close()
	s.keep(0, 100, 5000)
	paths, _ := slabsIn(t, cfg.Dir)
	for _, path := range paths[:len(paths)-1] {
		ok(t, os.Remove(path))
	}
	s.keep(100, 500, 5000)
	if files := s.Stats().Files; files != s.found(t, 100, 500, 5000) {
		t.Errorf("the index has %d files", files)
	}
}

type faultyFile struct {
	slabFile
	fault func(size int) error
}

func (f faultyFile) WriteAt(b []byte, offset int64) (int, error) {
	if err := f.fault(len(b)); err != nil {
		n, _ := f.slabFile.WriteAt(b[:len(b)/2], offset)
		return n, &os.PathError{Op: "write", Err: err}
	}
	return f.slabFile.WriteAt(b, offset)
}

func withFault(cfg Config, fault func(size int) error) Config {
	cfg.create = func(path string) (slabFile, error) {
		f, err := createSlab(path)
		return faultyFile{f, fault}, err
	}
	return cfg
}

func TestOnAFullDiskItKeepsTheNewestThatFit(t *testing.T) {
	for _, room := range []int64{200_000, 25_000} { // the second is less than a slab
		cfg := Config{Dir: t.TempDir(), Size: MinSize}
		s := open(t, withFault(cfg, func(size int) error {
			if _, used := slabsIn(t, cfg.Dir); used+int64(size) > room {
				return syscall.ENOSPC
			}
			return nil
		}))
		s.keep(0, 101, 5000)
		s.Close()
		failures := s.Stats().WriteFailures
		s = open(t, cfg)
		if want := max(1, int(room-40_000)/5000); failures == 0 || s.found(t, 101-want, 101, 5000) != want {
			t.Errorf("with room for %d bytes, %d writes failed and it has %+v", room, failures, s.Stats())
		}
		s.Close()
	}
}

func TestAFailingDiskIsLeftAloneAndTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var broken atomic.Bool
		cfg := Config{Dir: t.TempDir(), Size: MinSize}
		s := open(t, withFault(cfg, func(int) error {
			if broken.Load() {
				return syscall.EIO
			}
			return nil
		}))
		defer s.Close()
		s.Save("manifest", []byte("old"))
		s.keep(0, 5, 1000)
		broken.Store(true)
		s.Save("manifest", []byte("new"))
		for range 5 {
			s.keep(5, 50, 1000)
			time.Sleep(2 * writeBackoff)
		}
		_, stale := s.Load("manifest")
		paths, _ := slabsIn(t, cfg.Dir)
		if len(paths) != 1 || stale || s.found(t, 0, 50, 1000) != 5 || s.Stats().WriteFailures > 10 {
			t.Errorf("it has %v, the old manifest: %v, and %+v", paths, stale, s.Stats())
		}
		broken.Store(false)
		s.keep(5, 50, 1000)
		if s.found(t, 0, 50, 1000) != 50 {
			t.Errorf("it did not recover: %+v", s.Stats())
		}
	})
}

func TestAStuckDiskHoldsUpNobodyAndItsQueueIsBounded(t *testing.T) {
	stuck := make(chan struct{})
	s := open(t, withFault(Config{Dir: t.TempDir()}, func(int) error { <-stuck; return syscall.EIO }))
	defer s.Close()
	defer close(stuck)
	const size, fit = 1 << 20, MaxQueuedBytes >> 20
	for n := range fit + 5 {
		e, data := file(n, size)
		s.Keep(e, data, false)
	}
	if s.found(t, fit-1, fit+5, size) != 1 || s.Stats().Skipped != 5 {
		t.Errorf("the figures are %+v", s.Stats())
	}
}

func TestReadersSeeNoDamageWhileTheRingTurns(t *testing.T) {
	s := open(t, Config{Dir: t.TempDir(), Size: MinSize})
	defer s.Close()
	var newest atomic.Int64
	var readers sync.WaitGroup
	const files, size = 1500, 4000
	for range 3 {
		readers.Go(func() {
			for n := 0; n < files; n = int(newest.Load()) {
				e, want := file(max(0, n-200-rand.IntN(60)), size)
				if got, hit := s.Read(e); hit && s.Has(e) && !bytes.Equal(got, want) {
					t.Error("wrong bytes")
				}
			}
		})
	}
	for n := 0; n < files; n += 50 {
		s.keep(n, n+50, size)
		newest.Add(50)
	}
	readers.Wait()
	if s.Stats().Damaged > 0 {
		t.Errorf("the figures are %+v", s.Stats())
	}
}

func TestAFolderThatCannotBeUsedIsRefusedInWordsAndLeftAsItIs(t *testing.T) {
	taken, later := t.TempDir(), t.TempDir()
	notes := filepath.Join(taken, "7.slab")
	ok(t, os.WriteFile(notes, []byte("mine"), 0o600))
	ok(t, os.WriteFile(filepath.Join(later, markerPrefix+"2"), nil, 0o600))
	s := open(t, Config{Dir: taken, Size: MinSize})
	for want, cfg := range map[string]Config{
		"another edge is using": {Dir: taken},
		"upgrade Panotile":      {Dir: later},
		"can write to":          {Dir: notes},
		"--disk-size":           {Dir: t.TempDir(), Size: 500},
	} {
		if _, err := Open(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v", cfg, err)
		}
	}
	s.keep(0, 300, 5000)
	s.Close()
	open(t, Config{Dir: taken}).Close()
	if text, _ := os.ReadFile(notes); string(text) != "mine" {
		t.Errorf("another's file now holds %q", text)
	}
}

var freeze = flag.Bool("freeze", false, "write the fixture of a new format version")

// The fixtures are never written again. Each has a finished slab, and one that a kill cut short.
func TestEveryFormatStillOpens(t *testing.T) {
	tile := func(n int) []byte { return fmt.Appendf(nil, "tile %d", n) }
	if *freeze {
		dir := fmt.Sprintf("testdata/v%d", Version)
		ok(t, os.Mkdir(dir, 0o755))
		for n, text := range []string{"old", "new"} {
			s := open(t, Config{Dir: dir})
			s.Save("manifest", []byte(text))
			s.Keep(manifest.EntryFor(tile(2*n)), tile(2*n), true)
			s.Keep(manifest.EntryFor(tile(2*n+1)), tile(2*n+1), false)
			s.Close()
		}
		paths, _ := slabsIn(t, dir)
		ok(t, os.Truncate(paths[1], 3*headerBytes+int64(len("newtile 2til"))))
	}
	for version := 1; version <= Version; version++ {
		dir := t.TempDir()
		ok(t, os.CopyFS(dir, os.DirFS(fmt.Sprintf("testdata/v%d", version))))
		first, _ := os.ReadFile(slabPath(dir, 0))
		if _, listed := readTable(bytes.NewReader(first), 0, int64(len(first))); !listed {
			t.Errorf("version %d: the table is not read", version)
		}
		s := open(t, Config{Dir: dir})
		for n := range 4 {
			if got, hit := s.Read(manifest.EntryFor(tile(n))); hit != (n < 3) || (hit && !bytes.Equal(got, tile(n))) {
				t.Errorf("version %d: tile %d is %q, %v", version, n, got, hit)
			}
		}
		if got, _ := s.Load("manifest"); string(got) != "new" {
			t.Errorf("version %d: the manifest is %q", version, got)
		}
		s.Close()
	}
}
