package systest

import (
	"archive/zip"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/cli"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/store/planfile"
)

// release-1.zip is what a user of the first release stored, and never changes. It has a library of ffmpeg's test
// picture; the state, disk cache, settings and recording of an edge that served it; two pushed LRUs, one in C and one
// in Go; a model, a topology with its plan, a scenario, and a signed link. Its token and key guard nothing else.
// A release that changes a format adds a file and a test beside these. The wire's bytes are frozen in shared/wire.
func TestWhatTheFirstReleaseStoredStillWorks(t *testing.T) {
	testenv.Slow(t)
	archive, err := zip.OpenReader("testdata/release-1.zip")
	check(t, err)
	defer io.Closer(archive).Close()
	t.Chdir(t.TempDir())
	check(t, os.CopyFS(".", archive))
	t.Setenv("PANOTILE_STATE", "state")
	stored := func(name string) string {
		data, err := fs.ReadFile(archive, name)
		check(t, err)
		return string(data)
	}
	run := func(line, want string) {
		t.Helper()
		var out strings.Builder
		err := cli.Run(t.Context(), strings.Fields(line), &out, io.Discard)
		if err != nil || !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("panotile %s: %v, and no %q in:\n%s", line, err, want, &out)
		}
	}
	run("replay requests.csv --policy lru --cache-size 1MB --json",
		`"requested": 20,\s+"hits": 12,\s+"origin_bytes": 54003`)
	run("sim --scenario scenario.yaml", `54 kB in all; measured`)
	run("plan fleet.yaml", `a +\d+ kB +b`)
	plan, err := planfile.Read(strings.NewReader(stored("plan.json")))
	check(t, err)
	part := plan.Part("b")
	v := plan.Videos[0]
	if !part.Keeps("clip", v.Revision, v.File(11)) || part.Source("clip", v.Revision, v.File(0)) != "a" {
		t.Errorf("the plan is read as %+v", plan)
	}

	// With the origin's media gone, only the disk cache has them.
	var media []string
	check(t, filepath.WalkDir("library", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".m4s" {
			return err
		}
		media = append(media, path)
		return os.Remove(path)
	}))
	e := startEdge(t, nil, "--config", "edge.yaml", "--state", "state")
	t.Setenv("PANOTILE_EDGE", e.url)
	link := e.url + strings.TrimSpace(stored("link.txt"))
	for _, path := range media {
		response, err := http.Get(link + "v/" + strings.TrimPrefix(path, "library/"))
		check(t, err)
		if got, _ := io.ReadAll(response.Body); response.Body.Close() != nil || string(got) != stored(path) {
			t.Errorf("%s: %s", path, response.Status)
		}
	}
	if len(media) != 12 {
		t.Errorf("the library has %d media files", len(media))
	}
	// Each step is a command, and the cache policy that must be active after it.
	for _, step := range [][2]string{
		{"plugin list", "in-go"},
		{"plugin rollback", "in-c"},
		{"plugin use regression --set model=mine.ptnn", "regression"},
	} {
		run(step[0], `cache +`+step[1]+` `)
		run("load "+link+" --viewers 1 --duration 1s", `(?s) [1-9]\d* received, 0 corrupt.*under "`+step[1]+`"`)
		run("plugin list", `cache +`+step[1]+` .* active`)
	}
}
