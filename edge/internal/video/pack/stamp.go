package pack

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	stampName = "source.json"
	// stampVersion also rises when the same source and options would be packed differently.
	stampVersion = 5
	// fingerprintBytes of the source are hashed, which tells apart files of one size and time.
	fingerprintBytes = 1 << 20
)

// stamp is source.json: what a revision was made from. The library is public,
// so it holds a hash and no path.
type stamp struct {
	Version     int           `json:"version"`
	Revision    manifest.Hash `json:"revision"`
	Fingerprint manifest.Hash `json:"fingerprint"`
}

// Current returns the library's video if it was packed from this same source
// with these same options, so that Run would change nothing. It starts no process.
func Current(o Options) (*manifest.Manifest, bool) {
	o = o.WithDefaults()
	m, err := library.Read(o.Library, o.ID)
	if err != nil {
		return nil, false
	}
	var found stamp
	data, err := os.ReadFile(filepath.Join(o.Library, o.ID, stampName))
	if err != nil || json.Unmarshal(data, &found) != nil {
		return nil, false
	}
	if _, err := os.Stat(filepath.Join(o.Library, o.ID, m.Revision.String())); err != nil {
		return nil, false
	}
	if want, err := o.fingerprint(); err != nil || found != (stamp{stampVersion, m.Revision, want}) {
		return nil, false
	}
	return m, true
}

func writeStamp(d *library.Draft, s stamp) error {
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return d.Write(stampName, data)
}

func (o Options) fingerprint() (manifest.Hash, error) {
	h := xxhash.New()
	fmt.Fprintf(h, "%q %q %v %d %v %+v\n", o.SourceKey, o.Title, o.Grid, o.Segment, o.Ladder, o.Hints())
	if o.Excerpt > 0 {
		fmt.Fprintln(h, o.Excerpt)
	}
	for _, path := range []string{o.Saliency, o.CNN} {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(h, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	if o.SourceKey != "" {
		return manifest.Hash(h.Sum64()), nil
	}
	f, err := os.Open(o.Source)
	if err != nil {
		return 0, err
	}
	defer io.Closer(f).Close()
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	fmt.Fprintln(h, info.Size(), info.ModTime().UnixNano())
	_, err = io.Copy(h, io.LimitReader(f, fingerprintBytes))
	return manifest.Hash(h.Sum64()), err
}
