//go:build ruleguard

package layout

// The linter's rules in .ci/lint are written against this package. The go command
// does not look in hidden folders, so this import is what keeps it in go.mod.
import _ "github.com/quasilyte/go-ruleguard/dsl"
