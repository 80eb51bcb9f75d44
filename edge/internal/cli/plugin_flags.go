package cli

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/support/config"
)

// policyFlags registers the flags of a command that runs an edge. The caller
// sets Log, and passes the result to policy.Start.
func policyFlags(cmd *cobra.Command) *policy.Config {
	cfg := &policy.Config{CacheSize: policy.DefaultCacheSize}
	f := cmd.Flags()
	f.StringVar(&cfg.StateDir, "state", defaultStateDir(), "`DIR` for the admin token, pushed plugins and the choice of policies")
	f.StringVar(&cfg.PluginsDir, "plugins", "", "`DIR` to watch: a valid .wasm saved there becomes active (default: plugins in the state folder)")
	f.StringVar(&cfg.ModelsDir, "models", "", "`DIR` of the .ptnn files that policies may load (default: models in the state folder)")
	f.Var((*byteSize)(&cfg.CacheSize), "cache-size", "memory for cached files")
	f.StringVar(&cfg.CachePolicy, "cache-policy", "", "`NAME` or .wasm file of the cache policy (default: the last choice, at first "+policy.DefaultCachePolicy+")")
	f.StringVar(&cfg.TriggerPolicy, "trigger-policy", "", "`NAME` or .wasm file of the trigger policy (default: the last choice, at first "+policy.DefaultTriggerPolicy+")")
	f.Var((*settings)(&cfg.CacheSettings), "cache-set", "a setting for the cache policy; may be repeated")
	f.Var((*settings)(&cfg.TriggerSettings), "trigger-set", "a setting for the trigger policy; may be repeated")
	f.StringVar(&cfg.Record, "record", "", "write the requests to a new `FILE` (.csv or .csv.gz) for panotile replay")
	return cfg
}

// modelsFlag is for a command that runs policies without an edge.
func modelsFlag(cmd *cobra.Command, folder *string) {
	cmd.Flags().StringVar(folder, "models", ".", "`DIR` of the .ptnn files that policies may load")
}

// defaultStateDir is empty for a user without a home, whose edge keeps no state.
func defaultStateDir() string {
	if dir := os.Getenv(config.Variable("state")); dir != "" {
		return dir
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "panotile")
}

// settings is a repeatable flag that takes NAME=VALUE.
type settings map[string]string

func (s *settings) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(*s)) {
		pairs = append(pairs, name+"="+(*s)[name])
	}
	return strings.Join(pairs, " ")
}

func (*settings) Type() string { return "NAME=VALUE" }

func (s *settings) Set(text string) error {
	name, value, ok := strings.Cut(text, "=")
	if !ok || name == "" {
		return errors.New("a setting is NAME=VALUE")
	}
	if *s == nil {
		*s = settings{}
	}
	(*s)[name] = value
	return nil
}
