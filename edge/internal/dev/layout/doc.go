// Package layout has the tests that hold the repository to the two tables under
// "Layout" in docs/design/architecture.md: which folder may import which, and
// which code must stay free of I/O.
package layout
