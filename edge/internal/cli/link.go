package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/shared/manifest"
)

// defaultLinkLifetime is how long a signed link works unless --for says otherwise. A demo's links last as long.
const defaultLinkLifetime = 24 * time.Hour

// linkFlags holds the flags of panotile link.
type linkFlags struct {
	edge     string // a URL, or HOST:PORT
	stateDir string
	lifetime time.Duration
}

// linkCommand returns panotile link.
func linkCommand() *cobra.Command {
	var flags linkFlags
	cmd := &cobra.Command{
		Use:   "link [ID]",
		Short: "Make a signed link to a video, or to the whole library",
		Long: `Make a link for an edge that runs with --signed-links: to one video, or with no ID to the whole library.
It needs the edge's state folder, and no running edge.`,
		Example: examples(
			"panotile link dive --for 3h --edge https://edge.example.com:8360",
			`panotile load "$(panotile link)"`,
		),
		Args: cobra.MaximumNArgs(1),
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.edge, "edge", defaultEdgeURL(), "the `URL` at which viewers reach the edge; also $PANOTILE_EDGE")
	f.StringVar(&flags.stateDir, "state", defaultStateDir(),
		"the edge's state `DIR`, which holds its key; also $PANOTILE_STATE")
	f.DurationVar(&flags.lifetime, "for", defaultLinkLifetime,
		"how long the link works, like 90m or 168h; a viewing ends then too")
	return cmd
}

func (flags *linkFlags) run(cmd *cobra.Command, args []string) error {
	baseURL, err := edgeBaseURL(flags.edge)
	if err != nil {
		return err
	}
	if flags.lifetime < time.Second {
		return errors.New("--for takes a time of 1s or more, like 90m or 168h")
	}

	// A pass that names no video opens the whole library. An empty ID, as from a script's unset variable, must not do
	// that, so it is checked like any other.
	pass := signedlink.Pass{Expires: time.Now().Add(flags.lifetime).Round(time.Second)}
	page := "/"
	if len(args) == 1 {
		id := args[0]
		if err := manifest.CheckID(id); err != nil {
			return err
		}
		pass.Video = id
		page = "/watch/" + url.PathEscape(id)
	}

	key, err := state.ReadLinkKey(flags.stateDir)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no link key in %s: start an edge with --signed-links, or give its --state folder",
			flags.stateDir)
	}
	if err != nil {
		return err
	}

	signedPrefix := signedlink.Key(key).Sign(pass)
	link := baseURL + signedPrefix + page
	result := map[string]any{"url": link, "expires": pass.Expires.UTC()}
	return printResult(cmd, result, func(w io.Writer) { fmt.Fprintln(w, link) })
}

// edgeBaseURL checks the value of --edge, and returns it as SCHEME://HOST with no slash at its end.
func edgeBaseURL(address string) (string, error) {
	address = withDefaultScheme(address)
	parsed, err := url.Parse(address)
	if err != nil || !isBareHTTPURL(parsed) {
		return "", fmt.Errorf("--edge %q is not an edge's address with no path, like https://edge.example.com:8360",
			address)
	}
	return parsed.Scheme + "://" + parsed.Host, nil
}

// isBareHTTPURL reports whether u is an HTTP or HTTPS URL with a host and no path.
func isBareHTTPURL(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	hasPath := strings.Trim(u.Path, "/") != ""
	return isHTTP && u.Host != "" && !hasPath
}
