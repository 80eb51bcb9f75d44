package layout

import (
	"go/parser"
	"go/token"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

// goFile is the start of a Go file.
type goFile struct {
	name           string // from the top of the checkout, with slashes
	imports        []string
	packageComment string
}

// goFiles reads every Go file of the checkout, whatever target it is built for.
func goFiles(t *testing.T) []goFile {
	t.Helper()
	root := testenv.Root(t)
	var files []goFile
	for _, name := range testenv.Files(t, ".go") {
		mode := parser.ImportsOnly | parser.ParseComments
		parsed, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, name), nil, mode)
		if err != nil {
			t.Fatal(err)
		}
		file := goFile{name: name, packageComment: parsed.Doc.Text()}
		for _, spec := range parsed.Imports {
			file.imports = append(file.imports, strings.Trim(spec.Path.Value, `"`))
		}
		files = append(files, file)
	}
	if len(files) < 100 {
		t.Fatalf("read only %d files", len(files))
	}
	return files
}

func TestTheRulesCatchWhatTheyShould(t *testing.T) {
	for file, imported := range map[string]string{
		"shared/wire/a.go":               module + "player",
		"player/a_test.go":               module + "edge/internal/core",
		"edge/a.go":                      module + "wasm",
		"plugins/sdk/a.go":               module + "plugins/lru",
		"player/abr/a.go":                "net/http",
		"tools/a.go":                     "fmt",
		internal + "loose/a.go":          "fmt",
		internal + "core/peers/a.go":     "os",
		internal + "core/a.go":           module + internal + "support/textfile",
		internal + "network/cert/a.go":   module + internal + "store/state",
		internal + "offline/lab/a.go":    module + internal + "serve/fleet",
		internal + "serve/server/a.go":   module + internal + "offline/lab",
		internal + "cli/a.go":            module + internal + "dev/testenv",
		internal + "support/config/a.go": module + internal + "core",
	} {
		if broken(file, imported) == "" {
			t.Errorf("%s may import %s", file, imported)
		}
	}
}

func TestEveryImportKeepsTheRules(t *testing.T) {
	for _, file := range goFiles(t) {
		for _, imported := range file.imports {
			if rule := broken(file.name, imported); rule != "" {
				t.Errorf("%s imports %s: %s", file.name, imported, rule)
			}
		}
	}
}

func TestIOIsFoundBehindOtherPackages(t *testing.T) {
	graph := importGraph{
		"a": {"fmt", module + "b", module + "c"},
		"b": {"net/url"},
		"c": {module + "b", "os"},
	}
	if got := graph.pathToIO("a", map[string]bool{}); !slices.Equal(got, []string{"a", "c", "os"}) {
		t.Errorf("the path from a is %v", got)
	}
	if got := graph.pathToIO("b", map[string]bool{}); got != nil {
		t.Errorf("the path from b is %v", got)
	}
}

func TestNothingThatADeciderReachesDoesIO(t *testing.T) {
	graph := importGraph{}
	for _, file := range goFiles(t) {
		if !strings.HasSuffix(file.name, "_test.go") {
			folder := path.Dir(file.name)
			graph[folder] = append(graph[folder], file.imports...)
		}
	}
	if len(graph[internal+"core"]) == 0 {
		t.Fatal("the core was not found")
	}
	for folder := range graph {
		if !under(folder, deciders...) {
			continue
		}
		if chain := graph.pathToIO(folder, map[string]bool{}); chain != nil {
			t.Errorf("code that decides reaches I/O: %s", strings.Join(chain, " → "))
		}
	}
}

func TestEveryFolderIsAGroupThatSaysWhatBelongsInIt(t *testing.T) {
	comments := map[string]string{}
	for _, file := range goFiles(t) {
		comments[path.Dir(file.name)] += file.packageComment
	}
	entries, err := os.ReadDir(filepath.Join(testenv.Root(t), internal))
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		group := entry.Name()
		if !entry.IsDir() {
			continue
		}
		if groupImports[group] == nil {
			t.Errorf("%s%s is no group: put the package in the group where a newcomer would look", internal, group)
		}
		comment := comments[internal+group]
		if !strings.Contains(comment, "group") || !strings.Contains(comment, "import") {
			t.Errorf("the package comment of %s should say what belongs in the group, and what it may import", group)
		}
	}
}
