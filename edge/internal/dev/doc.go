// Package dev is the group that tests and releases Panotile: test helpers, the
// browser, system, fuzz, layout and documentation tests, and the programs that
// write the release archives and the measured tables.
//
// A package belongs here when it is no part of the panotile binary. It may import
// every group, and only tests may import it from outside.
package dev
