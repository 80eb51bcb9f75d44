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

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the release, and the formats that it speaks", Example: "  panotile version --json", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			v := struct {
				Version  string `json:"version"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
				Protocol int    `json:"protocol"`
				Library  int    `json:"library"`
			}{embedded.Version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, wire.Version, manifest.Version}
			return printResult(cmd, v, func(w io.Writer) {
				fmt.Fprintf(w, "panotile %s, %s, %s; protocol %d, library format %d\n", v.Version, v.Go, v.Platform, v.Protocol, v.Library)
			})
		},
	}
}
