// This file has the flags and defaults that several commands share.

package cli

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/support/config"
)

// defaultGrid is the default of --grid outside panotile pack. It is the grid that the packager gives a picture of fewer
// than 1440 rows an eye.
const defaultGrid = "4x8"

// defaultStateDir returns an edge's state folder when no --state is given: $PANOTILE_STATE, or else a folder in the
// user's configuration. It is empty for a user without a home, whose edge keeps no state.
func defaultStateDir() string {
	if dir := os.Getenv(config.Variable("state")); dir != "" {
		return dir
	}

	userConfigDir, err := os.UserConfigDir()
	if err != nil {
		return ""
	}
	return filepath.Join(userConfigDir, "panotile")
}

// defaultEdgeURL returns the edge that a command addresses when no --edge is given: $PANOTILE_EDGE, or else an edge on
// this machine at its default port.
func defaultEdgeURL() string {
	return cmp.Or(os.Getenv("PANOTILE_EDGE"), "http://"+server.DefaultListen)
}

// withDefaultScheme makes a URL of an --edge that was given as a bare HOST:PORT.
func withDefaultScheme(address string) string {
	if strings.Contains(address, "://") {
		return address
	}
	return "http://" + address
}

// addModelsFlag registers --models for a command that runs policies without an edge, and so has no state folder.
func addModelsFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "models", ".", "`DIR` of the .ptnn files that policies may load")
}

// addWasmFlag registers --wasm for a command that runs policies without an edge.
func addWasmFlag(cmd *cobra.Command, sandboxed *bool) {
	cmd.Flags().BoolVar(sandboxed, "wasm", false,
		"run bundled policies as WebAssembly, as an edge does, and not natively")
}

// addSettingsFlag registers --set, which collects the settings for a plugin.
func addSettingsFlag(cmd *cobra.Command, values *map[string]string) {
	cmd.Flags().Var((*settings)(values), "set", "a setting for the plugin; may be repeated")
}
