// Package layout holds the repository to the table in docs/design/architecture.md.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/panotile/panotile/"

var mayImport = map[string][]string{
	"shared":  {"shared"},
	"player":  {"player", "shared"},
	"wasm":    {"wasm", "player", "shared"},
	"web":     {"web"},
	"plugins": {"plugins", "shared"},
	"edge":    {"edge", "player", "plugins", "shared", "web"},
}

// deciders do no I/O, so that the browser, the headless viewer and the lab can all run them.
var (
	deciders = []string{"shared", "player", "edge/internal/core", "edge/internal/core/cache", "edge/internal/core/sendq"}
	outside  = []string{"os", "net", "syscall", "github.com/pion", "github.com/gorilla"}
)

func under(name string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") })
}

// broken returns the rule that an import breaks, or "".
func broken(file, imported string) string {
	top, _, _ := strings.Cut(file, "/")
	own, isOurs := strings.CutPrefix(imported, module)
	isTest := strings.HasSuffix(file, "_test.go")
	switch {
	case mayImport[top] == nil:
		return "there is no such top folder"
	case isOurs && !under(own, mayImport[top]...):
		return top + " may import only " + strings.Join(mayImport[top], ", ")
	case isOurs && under(file, "plugins/sdk") && !under(own, "plugins/sdk", "shared"):
		return "the SDK knows no policy"
	case under(file, deciders...) && under(imported, outside...) && imported != "net/url" && !isTest:
		return "code that decides does no I/O"
	}
	return ""
}

func TestTheRulesCatchWhatTheyShould(t *testing.T) {
	for file, imported := range map[string]string{
		"shared/wire/a.go": module + "player", "player/a_test.go": module + "edge/internal/core", "edge/a.go": module + "wasm",
		"plugins/sdk/a.go": module + "plugins/lru", "player/abr/a.go": "net/http", "tools/a.go": "fmt",
	} {
		if broken(file, imported) == "" {
			t.Errorf("%s may import %s", file, imported)
		}
	}
}

func TestEveryImportKeepsTheRules(t *testing.T) {
	root, files := os.DirFS("../../../.."), 0
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && file != "." && (entry.Name()[0] == '.' || file == "bin" || entry.Name() == "node_modules") {
			return fs.SkipDir
		} else if err != nil || path.Ext(file) != ".go" {
			return err
		}
		files++
		parsed, err := parser.ParseFile(token.NewFileSet(), "../../../../"+file, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range parsed.Imports {
			if rule := broken(file, strings.Trim(spec.Path.Value, `"`)); rule != "" {
				t.Errorf("%s imports %s: %s", file, spec.Path.Value, rule)
			}
		}
		return nil
	})
	if err != nil || files < 100 {
		t.Errorf("read %d files: %v", files, err)
	}
}
