package main

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

func find(files []file, name string) (file, bool) {
	i := slices.IndexFunc(files, func(f file) bool { return f.name == name })
	if i < 0 {
		return file{}, false
	}
	return files[i], true
}

func TestTheArchiveHasItsOwnREADMEAndNoBrokenLink(t *testing.T) {
	manual, err := gatherManual(os.DirFS(testenv.Root(t)))
	if err != nil {
		t.Fatal(err)
	}
	readme, _ := find(manual, "README.md")
	if !bytes.Contains(readme.data, []byte("./panotile demo")) || bytes.Contains(readme.data, []byte("make demo")) {
		t.Errorf("the README is not for someone who has only the archive:\n%s", readme.data)
	}
	if _, ok := find(manual, "plugins/examples/c/lru.c"); !ok {
		t.Error("the example that the manual links to is missing")
	}
}

func TestAManualWithABrokenLinkIsRefused(t *testing.T) {
	checkout := fstest.MapFS{"LICENSE": {}, "edge/deploy/edge.yaml": {}, "docs/page": {}}
	if _, err := gatherManual(checkout); err == nil || !strings.Contains(err.Error(), "docs/player.jpg") {
		t.Errorf("got %v", err)
	}
}

func TestTheVariableThatTheLinkerSetsExists(t *testing.T) {
	_, inModule, _ := strings.Cut(versionVariable, "/panotile/")
	folder, name, _ := strings.Cut(inModule, ".")
	sources, _ := filepath.Glob(filepath.Join(testenv.Root(t), folder, "*.go"))
	for _, source := range sources {
		parsed, err := parser.ParseFile(token.NewFileSet(), source, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		if declaresVariable(parsed, name) {
			return
		}
	}
	t.Errorf("%s has no variable %s", folder, name)
}

func declaresVariable(file *ast.File, name string) bool {
	for _, declaration := range file.Decls {
		group, ok := declaration.(*ast.GenDecl)
		if !ok || group.Tok != token.VAR {
			continue
		}
		for _, spec := range group.Specs {
			if spec.(*ast.ValueSpec).Names[0].Name == name {
				return true
			}
		}
	}
	return false
}
