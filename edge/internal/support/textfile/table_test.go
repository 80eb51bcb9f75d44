package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// readAll reads a whole table of numbers.
func readAll(r io.Reader) (header []string, rows [][]float64, _ error) {
	t, err := NewTable(r)
	if err != nil {
		return nil, nil, err
	}
	for t.Next() {
		var row []float64
		for i := range t.Fields {
			row = append(row, t.Number(i, "a number", -1e9, 1e9))
		}
		rows = append(rows, row)
	}
	return t.Header, rows, t.Err()
}

// zip compresses text with gzip.
func zip(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

func TestHoweverATableIsSavedItReadsTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pick := func(name string, from ...string) string { return rapid.SampledFrom(from).Draw(t, name) }
		want := rapid.SliceOfN(rapid.SliceOfN(rapid.Float64Range(-1e6, 1e6), 3, 3), 1, 5).Draw(t, "rows")
		separator, point := pick("separator", ",", ", ", " ,", ";", "\t", " ", "   ", "|"), "."
		if !strings.Contains(separator, ",") {
			point = pick("point", ".", ",")
		}
		quote := ""
		if separator != " ," {
			quote = pick("quote", "", `"`)
		}
		newline, margin := pick("newline", "\n", "\r\n", "\r", "\n\n", "\n# 1 2 3\n"), pick("margin", "", separator)
		text := pick("title", "", "Report of 2024\n") + margin + strings.Join([]string{"A", "B", "C"}, separator) + "\n"
		for _, row := range want {
			var fields []string
			for _, x := range row {
				fields = append(fields, quote+strings.Replace(strconv.FormatFloat(x, 'g', -1, 64), ".", point, 1)+quote)
			}
			text += margin + strings.Join(fields, separator) + newline
		}
		switch pick("form", "plain", "bom", "utf16", "gzip") {
		case "bom":
			text = "\ufeff" + text
		case "utf16":
			text, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		case "gzip":
			text = zip(text)
		}
		header, got, err := readAll(strings.NewReader(text))
		if err != nil || !reflect.DeepEqual(got, want) || !slices.Equal(header, []string{"a", "b", "c"}) {
			t.Fatalf("%q reads as %q %v: %v", text, header, got, err)
		}
	})
}

func TestFaultsNameTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"1,2\n\n3,x\n":                      `line 3: field 2 is "x"`,
		"1,2\nNaN,3\n":                      "line 2: field 1",
		"1,2\n#DIV/0!,3\n":                  "line 2: field 1",
		"n/a\t1.5\n2\t3\n":                  "above line 2, is neither",
		"#N/A\t1.5\n2\t3\n":                 "above line 2, is neither",
		"a,b,c,d,e\n1,2,x,y,z\n":            "line 2: field 3",
		"":                                  "no row of numbers",
		"\x00\x00\x00\x01":                  "not text",
		zip("1,2\n3,4\n")[:20]:              "cut short",
		strings.Repeat("1", 2*MaxLineBytes): "line 1 is over",
	} {
		if _, _, err := readAll(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v, want %s", text, err, want)
		}
	}
}

func TestACountWithAThousandsSeparatorIsRefused(t *testing.T) {
	accepted := map[string]bool{
		"1000": true, "1000.0": true, "1e3": true,
		"1.000": false, "1,000": false, "1.5": false,
	}
	for field, ok := range accepted {
		table, err := NewTable(strings.NewReader("0;0;" + field))
		if err != nil {
			t.Fatal(err)
		}
		if n := table.WholeNumber(2, "a count", 1e6); ok != (table.Err() == nil) || ok && n != 1000 {
			t.Errorf("%s reads as %v: %v", field, n, table.Err())
		}
	}
}

func TestWalkPassesOverOtherFilesButNotFaults(t *testing.T) {
	root := t.TempDir()
	files := map[string]string{"a/1.csv": "1", "b.csv.gz": zip("2"), "README": "words", ".git/x": "3", "._b.csv": "4"}
	for name, text := range files {
		path := filepath.Join(root, name)
		err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600))
		if err != nil {
			t.Fatal(err)
		}
	}
	var stems []string
	skipped, err := Walk(root, func(path string, _ *Table) error {
		stems = append(stems, Stem(path))
		return nil
	})
	if err != nil || !slices.Equal(stems, []string{"1", "b"}) ||
		!slices.Equal(skipped, []string{filepath.Join(root, "README")}) {
		t.Errorf("read %q and skipped %q: %v", stems, skipped, err)
	}
	_, err = Walk(root, func(string, *Table) error { return io.ErrNoProgress })
	if err == nil || !strings.Contains(err.Error(), "1.csv") {
		t.Error(err)
	}
}
