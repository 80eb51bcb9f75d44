package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/shared/manifest"
)

const defaultLinkLife = 24 * time.Hour

func linkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "link [ID]",
		Short: "Make a signed link to a video, or to the whole library",
		Long: "Make a link for an edge that runs with --signed-links: to one video, or with no ID to the whole library.\n" +
			"It needs the edge's state folder, and no running edge.",
		Example: "  panotile link dive --for 3h --edge https://edge.example.com:8360\n  panotile load \"$(panotile link)\"",
		Args:    cobra.MaximumNArgs(1),
	}
	f := cmd.Flags()
	edge := f.String("edge", cmp.Or(os.Getenv("PANOTILE_EDGE"), "http://"+server.DefaultListen), "the `URL` at which viewers reach the edge; also $PANOTILE_EDGE")
	stateDir := f.String("state", defaultStateDir(), "the edge's state `DIR`, which holds its key; also $PANOTILE_STATE")
	life := f.Duration("for", defaultLinkLife, "how long the link works, like 90m or 168h; a viewing ends then too")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !strings.Contains(*edge, "://") {
			*edge = "http://" + *edge
		}
		at, err := url.Parse(*edge)
		if err != nil || at.Host == "" || (at.Scheme != "http" && at.Scheme != "https") || strings.Trim(at.Path, "/") != "" {
			return fmt.Errorf("--edge %q is not an edge's address with no path, like https://edge.example.com:8360", *edge)
		}
		if *life < time.Second {
			return errors.New("--for takes a time of 1s or more, like 90m or 168h")
		}
		p, route := signedlink.Pass{Expires: time.Now().Add(*life).Round(time.Second)}, "/"
		if len(args) == 1 { // an empty ID, as from a script's unset variable, must not open the library
			if err := manifest.CheckID(args[0]); err != nil {
				return err
			}
			p.Video, route = args[0], "/watch/"+url.PathEscape(args[0])
		}
		key, err := state.ReadLinkKey(*stateDir)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("there is no link key in %s: start an edge with --signed-links, or give its --state folder", *stateDir)
		} else if err != nil {
			return err
		}
		link := at.Scheme + "://" + at.Host + signedlink.Key(key).Sign(p) + route
		return printResult(cmd, map[string]any{"url": link, "expires": p.Expires.UTC()}, func(w io.Writer) { fmt.Fprintln(w, link) })
	}
	return cmd
}
