package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/video/pack"
)

// BenchmarkOpening is BenchmarkFirstFrame for a large library and a long video, against one clip alone.
// The pictures are small and few, so that packing is soon done and decoding hides little.
func BenchmarkOpening(b *testing.B) {
	lasting := func(name string, seconds int) film {
		return film{
			name: name, eyes: []paint{paintSmooth}, width: 256, pack: pack.Options{Ladder: []int{32, 26}},
			ffmpeg: fmt.Sprintf("-frames:v %d -r 2 -vf format=yuv420p,loop=-1:1,setpts=N/2/TB", 2*seconds),
		}
	}
	clip := lasting("clip", 4)
	long := lasting("long", 7200)
	many := b.TempDir()
	for i := range 999 {
		original := os.DirFS(filepath.Join(library, clip.id(b)))
		if err := os.CopyFS(filepath.Join(many, fmt.Sprint("copy-", i)), original); err != nil {
			b.Fatal(err)
		}
	}
	options := pack.Options{Source: clip.source(b), Library: many, ID: "clip", Ladder: clip.pack.Ladder, Unseen: true}
	if _, err := pack.Run(b.Context(), options); err != nil {
		b.Fatal(err)
	}
	const (
		firstFrame = "startTimes.then(([first]) => first)"
		listShown  = "document.querySelector('img[loading]').decode().then(() => performance.now())"
	)
	cases := []struct{ name, origin, path, script string }{
		{"clip", library, "/watch/clip", firstFrame},
		{"among-1000", many, "/watch/clip", firstFrame},
		{"two-hours", library, "/watch/long", firstFrame},
		{"its-middle", library, "/watch/long?t=3600", firstFrame},
		{"list-of-2", library, "/", listShown},
		{"list-of-1000", many, "/", listShown},
	}
	took := map[string][]float64{}
	for range 5 {
		for _, c := range cases {
			b.Run(c.name, func(b *testing.B) {
				if strings.Contains(c.path, long.name) {
					long.id(b)
				}
				t := plainTab(b, server.Config{Origin: c.origin})
				time.Sleep(time.Second)
				t.Go(t.edge.URL() + c.path)
				took[c.name] = append(took[c.name], eval[float64](t, "%s", c.script))
			})
		}
	}
	b.Run("medians", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		for i, c := range cases {
			// cases[i&^3] is the baseline: the first case for the four watch pages, and the fifth for the two lists.
			if took[c.name] == nil || took[cases[i&^3].name] == nil { // not picked
				continue
			}
			b.ReportMetric(quantile(took[c.name], 0.5)/quantile(took[cases[i&^3].name], 0.5), "x-"+c.name)
			b.Logf("%s: %.0f ms", c.name, quantile(took[c.name], 0.5))
		}
	})
}
