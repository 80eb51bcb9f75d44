// Package e2e tests the whole product: a packed video, an edge, and the player in a real browser.
//
// It has only tests and benchmarks. They need ffmpeg, Chromium and the npm packages that make test installs.
// main_test.go has the rig, films_test.go the test videos, and testdata the scripts that observe a page from inside.
package e2e
