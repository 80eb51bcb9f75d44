// Package video is the group that turns video into tiles: it finds the projection
// of a source, decodes it with ffmpeg, encodes tiles with x264, scores their
// saliency and packs them into a library. It also renders the scene of the demo.
//
// A package belongs here when it works on the pixels or the sound of a source.
// It may import the groups store, core and support.
package video
