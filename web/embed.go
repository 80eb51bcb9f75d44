// Package web holds the pages, styles and scripts that the edge serves. The scripts are plain ES modules, with no
// bundler: static/watch.js starts the player, and static/dashboard/main.js starts the dashboard.
package web

import "embed"

// Files has the page templates in pages/, the files that they load in static/, and the built player in dist/.
//
//go:embed pages static dist
var Files embed.FS
