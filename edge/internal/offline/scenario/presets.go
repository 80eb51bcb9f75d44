package scenario

import (
	"embed"
	"fmt"
	"slices"
	"strings"
)

//go:embed presets/*.yaml
var presetFiles embed.FS

// Presets returns the names of the scenarios that ship with Panotile.
func Presets() []string {
	entries, _ := presetFiles.ReadDir("presets") // an embedded folder cannot be missing
	var names []string
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".yaml"))
	}
	return names
}

// PresetFile returns a preset's YAML text.
func PresetFile(name string) ([]byte, error) {
	names := Presets()
	if !slices.Contains(names, name) {
		return nil, fmt.Errorf("there is no preset %q: use one of %s", name, strings.Join(names, ", "))
	}
	return presetFiles.ReadFile("presets/" + name + ".yaml")
}

// Preset returns a scenario that ships with Panotile.
func Preset(name string) (*Scenario, error) {
	data, err := PresetFile(name)
	if err != nil {
		return nil, err
	}
	return Parse(name+".yaml", data)
}
