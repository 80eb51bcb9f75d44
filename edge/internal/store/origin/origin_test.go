package origin

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
)

var silent = slog.New(slog.DiscardHandler)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, location string) Origin {
	t.Helper()
	o, err := Open(t.Context(), location, silent)
	check(t, err)
	t.Cleanup(o.Close)
	return o
}

func TestBothKindsReadListAndLimit(t *testing.T) {
	top := t.TempDir()
	dir := filepath.Join(top, "my library")
	testenv.WriteVideo(t, dir, testenv.VideoSpec{})
	check(t, os.WriteFile(filepath.Join(dir, "a #?%.txt"), []byte("12345"), 0o644))
	static := httptest.NewServer(http.FileServer(http.Dir(top)))
	defer static.Close()
	for _, location := range []string{
		dir,
		static.URL + "/my%20library",
		static.URL + "/my library/",
		static.URL + "/my%20library/library.json?key=1",
	} {
		o := open(t, location)
		if data, err := o.Read(t.Context(), "a #?%.txt", 5); string(data) != "12345" || err != nil {
			t.Errorf("%s: read %q, %v", location, data, err)
		}
		_, err := o.Read(t.Context(), "a #?%.txt", 4)
		if err == nil || !strings.Contains(err.Error(), "larger than the 4 bytes") {
			t.Errorf("%s: past the limit: %v", location, err)
		}
		for _, path := range []string{"nope", "library.json/x"} {
			if _, err := o.Read(t.Context(), path, 1000); !errors.Is(err, ErrNotFound) {
				t.Errorf("%s: %s gave %v", location, path, err)
			}
		}
		if videos, err := o.List(t.Context()); err != nil || len(videos) != 1 || videos[0].ID != "clip" {
			t.Errorf("%s: listed %v, %v", location, videos, err)
		}
	}
}

func TestNoPathLeavesAFolder(t *testing.T) {
	top := t.TempDir()
	dir, private := filepath.Join(top, "library"), filepath.Join(top, "private")
	check(
		t,
		errors.Join(
			os.Mkdir(dir, 0o755),
			os.WriteFile(private, []byte("x"), 0o644),
			os.Symlink(top, filepath.Join(dir, "link")),
		),
	)
	for _, path := range []string{"../private", private, "link/private", "."} {
		if data, err := open(t, dir).Read(t.Context(), path, 1<<20); err == nil {
			t.Errorf("%s gave %q", path, data)
		}
	}
}

func TestAFolderListsItsGoodVideosWhateverElseItHolds(t *testing.T) {
	dir := t.TempDir()
	for _, id := range []string{"good", "broken", "deleted", ".packing"} {
		testenv.WriteVideo(t, dir, testenv.VideoSpec{ID: id})
	}
	check(t, errors.Join(
		os.WriteFile(filepath.Join(dir, "broken", manifest.FileName), []byte("{"), 0o644),
		os.RemoveAll(filepath.Join(dir, "deleted")), os.Mkdir(filepath.Join(dir, "photos"), 0o755),
	))
	if videos, err := open(t, dir).List(t.Context()); err != nil || len(videos) != 1 || videos[0].ID != "good" {
		t.Errorf("listed %v, %v", videos, err)
	}
}

func TestAServerThatFallsSilentOrNeverEndsIsGivenUp(t *testing.T) {
	static := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/endless":
			for r.Context().Err() == nil {
				_, _ = w.Write(make([]byte, 4096))
			}
		case "/half":
			_, _ = w.Write([]byte("half"))
			_ = http.NewResponseController(w).Flush()
			fallthrough
		case "/mute":
			<-r.Context().Done()
		default:
			http.NotFound(w, r)
		}
	}))
	defer static.Close()
	o := open(t, static.URL).(*httpOrigin)
	if _, err := o.Read(t.Context(), "endless", 100000); err == nil || !strings.Contains(err.Error(), "larger") {
		t.Errorf("an endless file gave %v", err)
	}
	o.idleTimeout = 50 * time.Millisecond
	for _, path := range []string{"half", "mute"} {
		if _, err := o.Read(t.Context(), path, 100); !errors.Is(err, errIdleTimeout) {
			t.Errorf("%s gave %v", path, err)
		}
	}
}

func TestSecretsInTheAddressAreSentButNeverShown(t *testing.T) {
	static := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password == "hunter2" && r.URL.RawQuery == "sig=hunter2" {
			w.WriteHeader(http.StatusTeapot)
		}
	}))
	defer static.Close()
	_, err := Open(t.Context(), strings.Replace(static.URL, "//", "//me:hunter2@", 1)+"?sig=hunter2", silent)
	if err == nil || !strings.Contains(err.Error(), "418") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("the error is %v", err)
	}
}
