// This file records what a video was packed from, so that packing the same again can be skipped.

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
	// stampName is the stamp's file, beside the manifest.
	stampName = "source.json"
	// stampVersion rises when the stamp's format changes, and also when the same source and options would be packed
	// differently.
	stampVersion = 6
	// firstReleaseStampVersion is the version in the stamps of the first release, which Present accepts.
	firstReleaseStampVersion = 5
	// fingerprintBytes is how much of the source's start is hashed, to tell apart files of one size and time.
	fingerprintBytes = 1 << 20
)

// stamp is the content of source.json: what a revision was made from. The library is public, so it holds a hash and
// no path.
type stamp struct {
	Version     int           `json:"version"`
	Revision    manifest.Hash `json:"revision"`
	Fingerprint manifest.Hash `json:"fingerprint"`
}

func newStamp(m *manifest.Manifest, fingerprint manifest.Hash) stamp {
	return stamp{Version: stampVersion, Revision: m.Revision, Fingerprint: fingerprint}
}

// Current returns the library's video if it was packed from this same source with these same options, so that Run
// would change nothing. It starts no process.
func Current(opts Options) (*manifest.Manifest, bool) {
	opts = opts.WithDefaults()
	return opts.findPacked(stampVersion, opts.fingerprint)
}

// Present is like Current, but also accepts a video that the first release packed from this source with these options.
// Such a video has no compact rendition, so it counts only if the options leave the effort to its default.
func Present(opts Options) (*manifest.Manifest, bool) {
	opts = opts.WithDefaults()
	m, isCurrent := Current(opts)
	if isCurrent || !opts.defaultEffort {
		return m, isCurrent
	}
	return opts.findPacked(firstReleaseStampVersion, opts.firstReleaseFingerprint)
}

// findPacked returns the library's video if its media are there, and its stamp has this version and fingerprint.
func (o Options) findPacked(version int, fingerprint func() (manifest.Hash, error)) (*manifest.Manifest, bool) {
	m, err := library.Read(o.Library, o.ID)
	if err != nil {
		return nil, false
	}

	videoDir := filepath.Join(o.Library, o.ID)
	stored, err := readStamp(videoDir)
	if err != nil {
		return nil, false
	}
	mediaDir := filepath.Join(videoDir, m.Revision.String())
	if _, err := os.Stat(mediaDir); err != nil {
		return nil, false
	}

	wanted, err := fingerprint()
	if err != nil || stored != (stamp{Version: version, Revision: m.Revision, Fingerprint: wanted}) {
		return nil, false
	}
	return m, true
}

func readStamp(videoDir string) (stamp, error) {
	data, err := os.ReadFile(filepath.Join(videoDir, stampName))
	if err != nil {
		return stamp{}, err
	}
	var s stamp
	err = json.Unmarshal(data, &s)
	return s, err
}

func writeStamp(draft *library.Draft, s stamp) error {
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return draft.Write(stampName, data)
}

// firstReleaseFingerprint returns the fingerprint that the first release took. It had no efforts, and one ladder for
// every source.
func (o Options) firstReleaseFingerprint() (manifest.Hash, error) {
	o.Effort = ""
	if len(o.Ladder) == 0 {
		o.Ladder = []int{36, 31, 27, 23}
	}
	return o.fingerprint()
}

// fingerprint hashes the source's identity, and every option that affects the packed video. The hashed text includes
// the names of the fields of source.Hints, and any change to it makes every packed video count as out of date.
func (o Options) fingerprint() (manifest.Hash, error) {
	hash := xxhash.New()
	fmt.Fprintf(hash, "%q %q %v %d %v %+v\n", o.SourceKey, o.Title, o.Grid, o.Segment, o.Ladder, o.Hints())
	if o.Effort != "" {
		fmt.Fprintln(hash, o.Effort)
	}
	if o.Excerpt > 0 {
		fmt.Fprintln(hash, o.Excerpt)
	}
	for _, path := range []string{o.Saliency, o.CNN} {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(hash, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	if o.SourceKey != "" {
		return manifest.Hash(hash.Sum64()), nil
	}

	file, err := os.Open(o.Source)
	if err != nil {
		return 0, err
	}
	defer io.Closer(file).Close()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	fmt.Fprintln(hash, info.Size(), info.ModTime().UnixNano())
	_, err = io.Copy(hash, io.LimitReader(file, fingerprintBytes))
	return manifest.Hash(hash.Sum64()), err
}
