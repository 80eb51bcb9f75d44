package policy

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// version returns a sound plugin that differs from the others.
func version(t *testing.T, n int) []byte { return testplug.C{Body: fmt.Sprint("sink = ", n)}.Build(t) }

func (r *rig) awaitModule(wasm []byte) {
	r.t.Helper()
	r.await("the file is active", func() bool { return r.controller.Overview().Cache.Digest == state.Digest(wasm) })
}

func TestEveryWayOfSavingEndsWithTheLastValidFile(t *testing.T) {
	testenv.Slow(t)
	dir := filepath.Join(t.TempDir(), "made", "for", "us")
	r := start(t, Config{PluginsDir: dir})
	var v [7][]byte
	for n := range v {
		v[n] = version(t, n)
	}

	path := save(t, dir, "mine.wasm", v[0][:len(v[0])/3])
	r.await("the half is seen", func() bool { return r.hasLogged("cut short") })
	rest, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	check(t, err)
	_, err = rest.Write(v[0][len(v[0])/3:])
	check(t, err)
	check(t, rest.Close())
	r.awaitModule(v[0])
	if r.Status().PluginFailures != 0 {
		t.Error("a half-written file counted as a failure")
	}

	save(t, dir, "mine.wasm", v[1])
	save(t, dir, "mine.wasm", v[2])
	r.awaitModule(v[2])

	check(t, os.Rename(save(t, dir, "mine.tmp", v[3]), path))
	r.awaitModule(v[3])

	save(t, dir, "z.wasm", v[4])
	save(t, dir, "a.wasm", v[5])
	save(t, dir, "._a.wasm", v[1])
	save(t, dir, "a trigger.wasm", testplug.C{Role: abi.Trigger}.Build(t))
	save(t, dir, "mine.wasm", []byte("never valid"))
	r.await("the bad file is seen", func() bool { return r.hasLogged("not a WebAssembly module") })
	r.wantActive("a", "a_trigger")

	check(t, os.RemoveAll(dir))
	check(t, os.Mkdir(dir, 0o700))
	save(t, dir, "again.wasm", v[6])
	r.awaitModule(v[6])
}

func TestANewVersionKeepsItsSettingsIfItCan(t *testing.T) {
	dir := t.TempDir()
	r := start(t, Config{PluginsDir: dir})
	r.push("mine", testplug.Bundled(t, "decay"), map[string]string{"half_life": "1s"})
	relinked := append(testplug.Bundled(t, "decay"), 0, 2, 1, 'x')
	save(t, dir, "mine.wasm", relinked)
	r.awaitModule(relinked)
	if r.controller.Overview().Cache.Settings["half_life"] != "1s" {
		t.Error("the setting was lost")
	}
	save(t, dir, "mine.wasm", testplug.Bundled(t, "lru"))
	r.awaitModule(testplug.Bundled(t, "lru"))
}

func TestRankOfFlagFolderSavedChoiceAndDefault(t *testing.T) {
	dir := t.TempDir()
	folder := filepath.Join(dir, "plugins")
	r := start(t, Config{StateDir: dir})
	save(t, folder, "old.wasm", version(t, 1))
	r.awaitModule(version(t, 1))
	r.push("pushed", version(t, 2), nil)
	r.use("always")
	r = r.restart()
	r.wantActive("pushed", "always") // and not the folder's file, which it has seen

	flagged := start(t, Config{StateDir: dir, CachePolicy: "fifo"}) // while the other runs
	flagged.wantActive("fifo", "always")
	check(t, r.Close())
	r = flagged.restart()
	r.wantActive("pushed", "always") // the flag was for one run

	check(t, r.Close())
	save(t, folder, "new.wasm", version(t, 3))
	save(t, folder, "newer.wasm", []byte("never valid"))
	r = r.restart()
	r.wantActive("new", "always")

	check(t, os.Remove(filepath.Join(folder, "new.wasm")))
	r = r.restart()
	r.wantActive("new", "always") // from its stored copy

	check(t, os.Remove(filepath.Join(dir, "modules", state.Digest(version(t, 3))+".wasm")))
	r = r.restart()
	r.wantActive("pushed", "always")

	save(t, dir, "state.json", []byte("{cut"))
	check(t, os.RemoveAll(folder))
	r = r.restart()
	r.wantActive(DefaultCachePolicy, DefaultTriggerPolicy)
	r.use("fifo")
	r.restart().wantActive("fifo", DefaultTriggerPolicy)
	if kept, _ := os.ReadFile(filepath.Join(dir, "state.json.damaged")); string(kept) != "{cut" {
		t.Errorf("the damaged state was not set aside: %q", kept)
	}
}

func TestRollbackWalksBackAcrossRestarts(t *testing.T) {
	r := start(t, Config{StateDir: t.TempDir()})
	first := version(t, 1)
	r.push("mine", first, nil)
	r.push("mine", version(t, 2), nil)
	r.use("always")
	r = r.restart()
	check(t, r.controller.Rollback(""))
	r.wantActive("mine", DefaultTriggerPolicy)
	check(t, r.controller.Rollback(""))
	r = r.restart()
	if r.controller.Overview().Cache.Digest != state.Digest(first) {
		t.Error("the first version is not back")
	}
	wantError(t, r.controller.Rollback("trigger"), "no earlier policy")
	wantError(t, r.controller.Rollback("mine"), "cache or trigger")
	check(t, r.controller.Rollback("cache"))
	r.wantActive(DefaultCachePolicy, DefaultTriggerPolicy)
}

func TestAFolderFileMayShareABundledName(t *testing.T) {
	dir := t.TempDir()
	mine := version(t, 1)
	save(t, dir, "fifo.wasm", mine)
	r := start(t, Config{PluginsDir: dir})
	for name, digest := range map[string]string{"fifo": "", "fifo.wasm": state.Digest(mine)} {
		r.use(name)
		if r.controller.Overview().Cache.Digest != digest {
			t.Errorf("%s is the other one", name)
		}
	}
}

func TestBadConfigurationStopsTheStart(t *testing.T) {
	dir := t.TempDir()
	file := save(t, dir, "state.json", []byte(`{"version": 2, "history": 7}`))
	for says, cfg := range map[string]Config{
		"the edge has lru":        {CachePolicy: "lur"},
		"it is a trigger policy":  {CachePolicy: "never"},
		"gone.wasm":               {TriggerPolicy: filepath.Join(dir, "gone.wasm")},
		"no setting":              {CacheSettings: map[string]string{"a": "b"}},
		"from a later release":    {StateDir: dir},
		"another with --state":    {StateDir: file},
		"another with --plugins":  {PluginsDir: file},
		"exists already: move it": {Record: file},
	} {
		_, err := Start(cfg)
		wantError(t, err, says)
	}
	start(t, Config{CachePolicy: save(t, dir, "mine.wasm", version(t, 1))}).wantActive("mine", DefaultTriggerPolicy)
}

func TestTokenIsMadeOnceAndKeptPrivate(t *testing.T) {
	r := start(t, Config{StateDir: t.TempDir()})
	path, token := filepath.Join(r.cfg.StateDir, "token"), r.controller.folder.Token
	for range 2 {
		info, err := os.Stat(path)
		check(t, err)
		if runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
			t.Errorf("the token's mode is %v", info.Mode())
		}
		check(t, os.Chmod(path, 0o644))
		r = r.restart()
	}
	if r.controller.folder.Token != token || start(t, Config{}).controller.folder.Token == token || r.hasLogged(token) {
		t.Error("the token changed, is not random, or was logged")
	}
	save(t, r.cfg.StateDir, "token", []byte("\n"))
	_, err := Start(r.cfg)
	wantError(t, err, "delete it")
}
