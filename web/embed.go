// Package web holds the pages and scripts that the edge serves.
package web

import "embed"

// Files has the page templates in pages/, what they load in static/, and the
// built player in dist/.
//
//go:embed pages static dist
var Files embed.FS
