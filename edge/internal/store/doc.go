// Package store is the group that reads and keeps files: the origin that an edge
// reads videos from, the disk tier of its cache, its state folder, the library
// that the packager writes, and the files of placement plans.
//
// A package belongs here when its job is a file or a folder that outlives the
// process. It may import the groups core and support.
package store
