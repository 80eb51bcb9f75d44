package main

import (
	"html"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy/embedded"
)

func TestTheCommittedPageIsCurrent(t *testing.T) {
	committed, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "reference", "cli.md"))
	if err != nil {
		t.Fatalf("%v: run make generate", err)
	}
	if string(committed) != referencePage() {
		t.Error("docs/reference/cli.md is stale: run make generate")
	}
}

func TestThePageIsTheSameOnEveryMachine(t *testing.T) {
	here := referencePage()

	for _, variable := range []string{"HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "PANOTILE_STATE", "PANOTILE_EDGE"} {
		t.Setenv(variable, t.TempDir())
	}
	cores := runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(cores + 6)
	defer runtime.GOMAXPROCS(cores)

	if referencePage() != here {
		t.Error("a default depends on the environment or the cores: describe it in machineDefaults")
	}
	for _, version := range []string{runtime.Version(), "version " + embedded.Version()} {
		if strings.Contains(here, version) {
			t.Errorf("the page has %q", version)
		}
	}
}

func TestThePageHasWhatIsVisibleAndNothingHidden(t *testing.T) {
	page := referencePage()
	for text, want := range map[string]bool{
		"\n## panotile edge\n":                                  true,
		"\n### panotile plugin push\n":                          true,
		"[`panotile plugin push`](#panotile-plugin-push)":       true,
		"\npanotile completion zsh [flags]\n":                   true,
		"| `--cache-size SIZE` | `512 MiB` |":                   true,
		"| `--stereo LAYOUT` | detected |":                      true,
		"| `--canary[=NAME]` |":                                 true,
		"| `--origin DIR\\|URL` |":                              true,
		"\npanotile pack --out library -- -starts-with-a-dash.": true,
		"# panotile completion zsh":                             false,
		"harness":                                               false,
		"--sender":                                              false,
	} {
		if strings.Contains(page, text) != want {
			t.Errorf("the page has %q: %v, want %v", text, !want, want)
		}
	}
}

func TestEscapedTextRendersAsItself(t *testing.T) {
	markdown := goldmark.New(goldmark.WithExtensions(extension.Table, extension.Strikethrough))
	render := func(source string) string {
		var rendered strings.Builder
		if err := markdown.Convert([]byte(source), &rendered); err != nil {
			t.Fatal(err)
		}
		return rendered.String()
	}

	for _, text := range []string{
		"DIR|URL", "*a* _b_ ~~c~~ `d`", "<(command) <b> &amp;", "[ID](x)", `a\*b`, "$A and $B",
		"- item", "+ item", "1. item", "2) item", "## heading", "> quotation", "--flag",
	} {
		want := html.EscapeString(text)
		if got := render(escape(text)); got != "<p>"+want+"</p>\n" {
			t.Errorf("%q as a paragraph renders as %s", text, got)
		}
		if got := render("| A |\n|---|\n| " + escape(text) + " |\n"); !strings.Contains(got, "<td>"+want+"</td>") {
			t.Errorf("%q in a cell renders as %s", text, got)
		}
	}
}
