package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// pairList is a flag that is repeated with one NAME=VALUE each time.
type pairList []string

func (p *pairList) String() string        { return strings.Join(*p, " ") }
func (*pairList) Type() string            { return nameValueType }
func (p *pairList) Set(text string) error { *p = append(*p, text); return nil }

// apply runs a command line with a configuration file, and returns the flags' values in order of name, or the error.
func apply(dir, file string, args ...string) string {
	path := filepath.Join(dir, "edge.yaml")
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.String(Flag, path, "")
	flags.StringSlice("allow-origin", []string{"default"}, "")
	flags.Var(new(pairList), "cache-set", "")
	flags.Duration("drain", 0, "")
	flags.Bool("lan", false, "")
	flags.String("origin", "default", "")
	err := os.WriteFile(path, []byte(file), 0o600)
	if err == nil {
		err = flags.Parse(args)
	}
	if err == nil {
		err = Apply(flags)
	}
	if err != nil {
		return strings.TrimPrefix(err.Error(), dir+string(filepath.Separator))
	}
	var values []string
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Name != Flag {
			values = append(values, f.Value.String())
		}
	})
	return strings.Join(values, "|")
}

const sample = "version: 1\n# the café's edge\norigin: vidéos\nlan: yes\ndrain: 30s\n" +
	"allow_origin: [a, b]\ncache-set:\n  x: 1\n  y: 2\n"

func TestAFlagBeatsTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	want := func(want, file string, args ...string) {
		t.Helper()
		if got := apply(t.TempDir(), file, args...); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	want("[default]||0s|false|default", "# nothing yet\n")
	want("[a,b]|x=1 y=2|30s|true|vidéos", sample)
	t.Setenv("PANOTILE_ORIGIN", "my videos")
	t.Setenv("PANOTILE_LAN", "0")
	t.Setenv("PANOTILE_DRAIN", "")
	t.Setenv("PANOTILE_ALLOW_ORIGIN", "c,d e")
	t.Setenv("PANOTILE_CACHE_SET", "z=3 w=4")
	want("[c,d,e]|z=3 w=4|30s|false|my videos", sample)
	want("[f]|z=3 w=4|30s|true|mine", sample, "--origin", "mine", "--allow-origin", "f", "--lan")
	t.Setenv("PANOTILE_DRAIN", "30")
	want(`$PANOTILE_DRAIN: drain cannot be "30": write a time with its unit, like 500ms, 30s or 2h`, sample)
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	for _, file := range []string{
		"\ufeff" + sample,
		wide,
		strings.ReplaceAll(sample, " ", "\u00a0"),
		strings.ReplaceAll(sample, "\n", "\r\n"),
		strings.ReplaceAll(sample, "\n", "\r"),
		"---\n" + strings.TrimSpace(sample),
	} {
		if got := apply(t.TempDir(), file); got != apply(t.TempDir(), sample) {
			t.Errorf("%q gave %s", file, got)
		}
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for file, want := range map[string]string{
		"lan: true\norigen: x":            `edge.yaml:2: there is no setting "origen"`,
		"\n\nlan: maybe":                  `edge.yaml:3: lan cannot be "maybe": write true or false`,
		"origin: a\nOrigin: b":            "edge.yaml:2: origin is already set on line 1",
		"lan: true\norigin:":              "edge.yaml:2: origin has no value",
		"origin: [a, b]":                  "edge.yaml:1: origin takes a plain value",
		"origin: &a x\nlan: *a":           "edge.yaml:2: lan takes a plain value",
		"cache-set:\n\tx: 1":              "edge.yaml:2: this is not valid YAML",
		"origin=x":                        "edge.yaml:1: a configuration is lines of key: value",
		"later: 1\nversion: 2":            "edge.yaml:2: this release reads a configuration of version 1",
		"config: other.yaml":              "edge.yaml:1: there is no setting",
		"lan: true\n---\norigin: x":       "edge.yaml:2: a second document",
		"lan: true\norigin: caf\xe9":      "edge.yaml:2: this line is not UTF-8",
		"\x00asm\x01\x00\x00\x00":         "edge.yaml is not a text file",
		strings.Repeat("# x\n", MaxBytes): "edge.yaml is over the limit",
	} {
		if got := apply(t.TempDir(), file); !strings.HasPrefix(got, want) {
			t.Errorf("%.40q gave %s", file, got)
		}
	}
}

func TestAnyTextIsAppliedOrRefusedByName(t *testing.T) {
	dir := t.TempDir()
	pieces := rapid.SampledFrom(
		[]string{
			"origin",
			"cache-set",
			"allow-origin",
			"version",
			": ",
			"\n",
			"  ",
			"- ",
			"[",
			"]",
			"{",
			"}",
			"x",
			"1",
			"&a ",
			"*a",
			"? ",
			"~",
			",",
		},
	)
	rapid.Check(t, func(t *rapid.T) {
		file := strings.Join(rapid.SliceOf(pieces).Draw(t, "file"), "")
		got := apply(dir, file)
		if !strings.HasPrefix(got, "edge.yaml:") && strings.Count(got, "|") != 4 {
			t.Fatal(got)
		}
	})
}
