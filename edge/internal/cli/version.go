package cli

import (
	"fmt"
	"io"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

// versionResult is what panotile version prints.
type versionResult struct {
	Version  string `json:"version"`  // of Panotile
	Go       string `json:"go"`       // the version of Go that built it
	Platform string `json:"platform"` // GOOS/GOARCH
	Protocol int    `json:"protocol"` // the version of the protocol between a player and an edge
	Library  int    `json:"library"`  // the version of a library's format
}

// versionCommand returns panotile version.
func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the release, and the formats that it speaks",
		Example: examples("panotile version --json"),
		Args:    cobra.NoArgs,
		RunE:    runVersion,
	}
}

func runVersion(cmd *cobra.Command, _ []string) error {
	result := versionResult{
		Version:  embedded.Version(),
		Go:       runtime.Version(),
		Platform: runtime.GOOS + "/" + runtime.GOARCH,
		Protocol: wire.Version,
		Library:  manifest.Version,
	}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "panotile %s, %s, %s; protocol %d, library format %d\n",
			result.Version, result.Go, result.Platform, result.Protocol, result.Library)
	})
}
