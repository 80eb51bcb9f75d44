package doclinks

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

func TestCheckTellsSoundLinksFromBrokenOnes(t *testing.T) {
	const other = "# Other\n\n## The `--fleet` flag, at 360°\n\n## Other\n\n```\n# A comment\n```\n"
	for markdown, sound := range map[string]bool{
		"[a](../b/other.md)":                          true,
		"[a](../b/other.md#the---fleet-flag-at-360)":  true,
		"[a](../b/other.md#other-1)":                  true,
		"# Own\n[a](#own)":                            true,
		"[a](../b)":                                   true,
		"[a](https://example.com/missing.md)":         true,
		"`[a](missing.md)`":                           true,
		"[a](other.md)":                               false,
		"[a](../b/other.md#other-2)":                  false,
		"[a](../b/other.md#a-comment)":                false,
		"[a](#other)":                                 false,
		"![a](missing.png)":                           false,
		"[a](../../above.md)":                         false,
		"| A |\n|---|\n| [a](missing.md) |":           false,
		"[a][reference]\n\n[reference]: missing.md\n": false,
	} {
		tree := fstest.MapFS{"a/page.md": {Data: []byte(markdown)}, "b/other.md": {Data: []byte(other)}}
		if problems := Check(tree, "a/page.md"); (len(problems) == 0) != sound {
			t.Errorf("%q: got the problems %v", markdown, problems)
		}
	}
}

func TestEveryLinkInTheRepositoryWorks(t *testing.T) {
	tree := os.DirFS(testenv.Root(t))
	pages := testenv.Files(t, ".md")
	if len(pages) < 20 {
		t.Fatalf("found only %d pages", len(pages))
	}
	for _, page := range pages {
		for _, problem := range Check(tree, page) {
			t.Error(problem)
		}
	}
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	readme, err := Read(os.DirFS(testenv.Root(t)), "README.md")
	if err != nil {
		t.Fatal(err)
	}
	listed := map[string]bool{}
	for _, link := range readme.Links {
		listed[link.Path] = true
	}
	for _, page := range testenv.Files(t, ".md") {
		if strings.HasPrefix(page, "docs/") && !listed[page] {
			t.Errorf("README.md does not link to %s", page)
		}
	}
}

// citations returns the first group of each match of a pattern in the repository's
// files of some kinds, with the name of a file that has it.
func citations(t *testing.T, pattern string, extensions ...string) map[string]string {
	t.Helper()
	tree := os.DirFS(testenv.Root(t))
	citation := regexp.MustCompile(pattern)
	cited := map[string]string{}
	for _, name := range testenv.Files(t, extensions...) {
		content, err := fs.ReadFile(tree, name)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range citation.FindAllSubmatch(content, -1) {
			cited[string(match[1])] = name
		}
	}
	if len(cited) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return cited
}

func TestEveryPageThatTheCodeCitesExists(t *testing.T) {
	tree := os.DirFS(testenv.Root(t))
	kinds := []string{".go", ".js", ".c", ".mk", ".yaml", ".service", ".txt", ".html"}
	for cited, file := range citations(t, `\b(docs/[\w/-]+\.md(#[\w-]+)?)`, kinds...) {
		page, anchor, _ := strings.Cut(cited, "#")
		if err := Follow(tree, Link{Path: page, Anchor: anchor}); err != nil {
			t.Errorf("%s cites %s: %v", file, cited, err)
		}
	}
}

func TestEverySourcePathThatAPageCitesExists(t *testing.T) {
	tree := os.DirFS(testenv.Root(t))
	const inBackquotes = "`(?:\\./)?((?:edge|player|plugins|shared|wasm|web)/[a-z0-9_./-]*[a-z0-9])/?`"
	for cited, page := range citations(t, inBackquotes, ".md") {
		isBuilt := strings.HasPrefix(cited, "plugins/built/") || strings.HasPrefix(cited, "web/dist/")
		if _, err := fs.Stat(tree, cited); err != nil && !isBuilt {
			t.Errorf("%s cites %s, which is not in the repository", page, cited)
		}
	}
}
