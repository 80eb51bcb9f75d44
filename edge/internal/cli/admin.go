// This file has what the commands that call a running edge's admin API share: finding the edge and its token, and
// making the call.

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/store/state"
)

// adminFlags holds the flags of a command that calls a running edge.
type adminFlags struct {
	edge     string // a URL, or HOST:PORT
	stateDir string // holds the edge's admin token
	local    bool   // a change is for that edge alone, and not for its fleet

	// showAvailable is no flag. The command sets it to have the edge's available plugins printed too.
	showAvailable bool
}

// adminCall is a command's one call to the admin API, given the command's arguments. Every call is answered with the
// edge's policies as they then are.
type adminCall func(ctx context.Context, client admin.Client, args []string) (*policy.Overview, error)

// addAdminFlags registers --edge and --state, and returns where their values go.
func addAdminFlags(cmd *cobra.Command) *adminFlags {
	flags := new(adminFlags)
	f := cmd.Flags()
	f.StringVar(&flags.edge, "edge", defaultEdgeURL(), "the edge's `URL`; also $PANOTILE_EDGE")
	f.StringVar(&flags.stateDir, "state", defaultStateDir(),
		"the edge's state `DIR`, which holds its token; or set $PANOTILE_TOKEN")
	return flags
}

// addLocalFlag registers --local, for a command whose change would otherwise go to the edge's whole fleet.
func (flags *adminFlags) addLocalFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&flags.local, "local", false, "change that edge alone, and not its fleet")
}

// addCanaryFlag registers --canary, whose value is the name of the one edge of a fleet that tries a change first.
// Given without a value, it means the edge that is called.
func addCanaryFlag(cmd *cobra.Command, edgeName *string) {
	cmd.Flags().StringVar(edgeName, "canary", "",
		"in a fleet, run it only on the edge that is asked, or with --canary=`NAME` on that one, "+
			"until panotile plugin promote")
	cmd.Flags().Lookup("canary").NoOptDefVal = admin.ThisEdge
}

// runCall returns a command's RunE, which makes the call and prints the edge's answer.
func (flags *adminFlags) runCall(call adminCall) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		token, err := flags.token(cmd)
		if err != nil {
			return err
		}
		client := admin.Client{Edge: withDefaultScheme(flags.edge), Token: token, Local: flags.local}

		overview, err := call(cmd.Context(), client, args)
		if err != nil {
			return err
		}
		return printResult(cmd, overview, func(w io.Writer) { printOverview(w, overview, flags.showAvailable) })
	}
}

// token returns the edge's admin token. A --state that the user gave beats $PANOTILE_TOKEN, which beats the default
// state folder.
func (flags *adminFlags) token(cmd *cobra.Command) (string, error) {
	token := strings.TrimSpace(os.Getenv("PANOTILE_TOKEN"))
	if token != "" && !cmd.Flags().Changed("state") {
		return token, nil
	}

	token, err := state.ReadToken(flags.stateDir)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("there is no admin token in %s: start an edge, give its --state folder, "+
			"or set $PANOTILE_TOKEN", flags.stateDir)
	}
	return token, err
}
