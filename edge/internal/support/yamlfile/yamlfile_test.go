package yamlfile

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// read returns a file's last entry as "LINE KEY=VALUE", or the error.
func read(text string) string {
	pairs, err := Format{Name: "test", Version: 1, MaxBytes: 1000}.Read("f", strings.NewReader(text))
	if err != nil {
		return err.Error()
	}
	last := pairs[len(pairs)-1]
	return fmt.Sprintf("%d %s=%s", last.Line, last.Key, last.Value.Value)
}

func TestTitlesAndDecimalCommas(t *testing.T) {
	for text, want := range map[string]string{
		"My evening, again\r\n\r\nVersion: 1\r\nSize: 2,5 GB\r\n": "4 size=2.5 GB",
		"version: 1\nshare: 0,125%":                               "2 share=0.125%",
		"version: 1\nsize: 1,500MB":                               "2 size=1,500MB",
		"version: 1\nname: '1,5'":                                 "2 name=1,5",
		"version: 1\nlist: 1,2,3":                                 "2 list=1,2,3",
		"size 5\nshare: 1\nversion: 1":                            "f:2: this is not valid YAML",
	} {
		if got := read(text); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.StringMatching(`\d{1,4}\.\d\d?(s|Mbit|%)?`).Draw(t, "number")
		if got := read("version: 1\nx: " + strings.Replace(number, ".", ",", 1)); got != "2 x="+number {
			t.Fatal(got)
		}
	})
}
