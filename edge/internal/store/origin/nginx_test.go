package origin

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
)

func TestNginxAsTheOrigin(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	video := testenv.WriteVideo(t, dir, testenv.VideoSpec{ID: "été #1? 50%+"})
	check(t, os.Mkdir(filepath.Join(dir, "huge"), 0o755))
	check(t, os.WriteFile(filepath.Join(dir, "huge", manifest.FileName), make([]byte, manifest.MaxBytes+1), 0o644))
	check(t, os.WriteFile(filepath.Join(dir, "users"), []byte("me:{PLAIN}hunter2\n"), 0o644))
	nginx := testenv.StartNginx(t, fmt.Sprintf(`server {
		listen ADDR; keepalive_requests 7; auth_basic library; auth_basic_user_file "%[1]s/users";
		location /plain/ { alias "%[1]s/"; }
		location /gzip/ { alias "%[1]s/"; gzip on; gzip_types *; }
		location /old/ { rewrite ^/old/(.*) /plain/$1 permanent; }
	}`, dir))
	at := func(path string) Origin { return open(t, "http://me:hunter2@"+nginx.Addr+path) }
	for _, path := range []string{"/plain", "/gzip/"} {
		o := at(path)
		for file, want := range video.Files {
			got, err := o.Read(t.Context(), video.ID+"/"+video.Manifest.Path(file), int64(len(want)))
			if err != nil || !bytes.Equal(got, want) {
				t.Fatalf("%s: %s: %d bytes, %v", path, file, len(got), err)
			}
		}
		_, err := readVideo(t.Context(), o, "huge")
		if !errors.As(err, new(*DamagedError)) || !strings.Contains(err.Error(), "larger than") {
			t.Errorf("%s: a manifest over the limit gave %v", path, err)
		}
		if _, err := readVideo(t.Context(), o, "nope"); !errors.Is(err, ErrNotFound) {
			t.Errorf("%s: a missing video gave %v", path, err)
		}
	}
	_, err := Open(t.Context(), "http://"+nginx.Addr+"/plain", silent)
	if err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("with no password: %v", err)
	}
	moved := at("/old")
	nginx.Restart() // the connections that were kept are dead
	if videos, err := moved.List(t.Context()); err != nil || len(videos) != 1 {
		t.Errorf("after a restart: %v, %v", videos, err)
	}
	catalog := NewCatalog(at("/plain"), time.Nanosecond, silent)
	defer catalog.Close()
	for range 2 {
		if _, err := catalog.Video(t.Context(), video.ID); err != nil {
			t.Error(err)
		}
		nginx.Stop()
	}
}
