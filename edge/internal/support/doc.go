// Package support is the group of file formats and utilities that know nothing
// of video streaming: text and YAML files as people save them, settings, request
// traces, neural networks and their model files, and atomic writes.
//
// A package belongs here when several groups need it and it needs none of them.
// It may import no other group.
package support
