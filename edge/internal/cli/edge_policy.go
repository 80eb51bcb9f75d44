package cli

import (
	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy"
)

// addPolicyFlags registers the flags for an edge's cache, its policies and its state folder, and sets their defaults
// in cfg.
func addPolicyFlags(cmd *cobra.Command, cfg *policy.Config) {
	f := cmd.Flags()

	f.StringVar(&cfg.StateDir, "state", defaultStateDir(),
		"`DIR` for the admin token, pushed plugins and the choice of policies")
	f.StringVar(&cfg.PluginsDir, "plugins", "",
		"`DIR` to watch: a valid .wasm saved there becomes active (default: plugins in the state folder)")
	f.StringVar(&cfg.ModelsDir, "models", "",
		"`DIR` of the .ptnn files that policies may load (default: models in the state folder)")

	cfg.CacheSize = policy.DefaultCacheSize
	f.Var((*byteSize)(&cfg.CacheSize), "cache-size", "memory for cached files")

	f.StringVar(&cfg.CachePolicy, "cache-policy", "",
		"`NAME` or .wasm file of the cache policy "+
			"(default: the last choice, at first "+policy.DefaultCachePolicy+")")
	f.StringVar(&cfg.TriggerPolicy, "trigger-policy", "",
		"`NAME` or .wasm file of the trigger policy "+
			"(default: the last choice, at first "+policy.DefaultTriggerPolicy+")")
	f.Var((*settings)(&cfg.CacheSettings), "cache-set", "a setting for the cache policy; may be repeated")
	f.Var((*settings)(&cfg.TriggerSettings), "trigger-set", "a setting for the trigger policy; may be repeated")

	f.StringVar(&cfg.Record, "record", "", "write the requests to a new `FILE` (.csv or .csv.gz) for panotile replay")
}
