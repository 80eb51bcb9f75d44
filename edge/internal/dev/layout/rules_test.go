package layout

import (
	"fmt"
	"slices"
	"strings"
)

const (
	module = "github.com/panotile/panotile/"
	// internal is the folder whose subfolders are the groups.
	internal = "edge/internal/"
)

// topFolderImports gives, for each top folder, those that it may import.
var topFolderImports = map[string][]string{
	"shared":  {"shared"},
	"player":  {"player", "shared"},
	"wasm":    {"wasm", "player", "shared"},
	"web":     {"web"},
	"plugins": {"plugins", "shared"},
	"edge":    {"edge", "player", "plugins", "shared", "web"},
}

// groupImports gives, for each group, those directly below it. A group may import
// itself, these, and whatever these may.
var groupImports = map[string][]string{
	"support":     {},
	"core":        {},
	"store":       {"support", "core"},
	"network":     {"support"},
	"video":       {"store"},
	"policy":      {"store"},
	"reconstruct": {"video"},
	"ingest":      {"video", "network"}, // reserved for taking video in over the network
	"serve":       {"policy", "reconstruct", "ingest"},
	"offline":     {"policy", "reconstruct", "network"},
	"cli":         {"serve", "offline"},
	"dev":         {"cli"},
}

// deciders are the folders whose code does no I/O, so that the browser, the
// headless viewer and the lab can all run it.
var deciders = []string{"shared", "player", internal + "core"}

// under reports whether a path is one of some folders, or inside one.
func under(name string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool {
		return strings.HasPrefix(name+"/", folder+"/")
	})
}

// doesIO reports whether a package from outside the module touches files or sockets.
func doesIO(imported string) bool {
	if imported == "net/url" { // it only parses text
		return false
	}
	return under(imported, "os", "net", "syscall", "github.com/pion", "github.com/gorilla")
}

// groupOf returns the group of a path in the module, or "" if it is outside the groups.
func groupOf(name string) string {
	inside, ok := strings.CutPrefix(name, internal)
	if !ok {
		return ""
	}
	group, _, _ := strings.Cut(inside, "/")
	return group
}

func groupMayImport(from, to string) bool {
	if from == to {
		return true
	}
	return slices.ContainsFunc(groupImports[from], func(below string) bool {
		return groupMayImport(below, to)
	})
}

// broken returns the rule that a file breaks by an import, or "".
func broken(file, imported string) string {
	top, _, _ := strings.Cut(file, "/")
	own, isOurs := strings.CutPrefix(imported, module)
	isTest := strings.HasSuffix(file, "_test.go")
	from, to := groupOf(file), groupOf(own)
	switch {
	case topFolderImports[top] == nil:
		return "there is no such top folder"
	case from != "" && groupImports[from] == nil:
		return "there is no such group"
	case isOurs && !under(own, topFolderImports[top]...):
		return top + " may import only " + strings.Join(topFolderImports[top], ", ")
	case isOurs && under(file, "plugins/sdk") && !under(own, "plugins/sdk", "shared"):
		return "the SDK knows no policy"
	case isTest:
		return ""
	case from != "" && to != "" && !groupMayImport(from, to):
		return fmt.Sprintf("the group %s may not import the group %s", from, to)
	case under(file, deciders...) && doesIO(imported):
		return "code that decides does no I/O"
	}
	return ""
}

// importGraph gives, for the folder of each of our packages, what its source files import.
type importGraph map[string][]string

// pathToIO returns a chain of imports that leads from one of our packages, through
// others of ours, to a package that does I/O. It returns nil if there is none.
func (g importGraph) pathToIO(folder string, visited map[string]bool) []string {
	if visited[folder] {
		return nil
	}
	visited[folder] = true
	for _, imported := range g[folder] {
		own, isOurs := strings.CutPrefix(imported, module)
		if !isOurs && doesIO(imported) {
			return []string{folder, imported}
		}
		if rest := g.pathToIO(own, visited); rest != nil {
			return append([]string{folder}, rest...)
		}
	}
	return nil
}
