package main

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"testing/fstest"

	"github.com/panotile/panotile/edge/internal/dev/doclinks"
)

// archiveReadme takes the place of the repository's README.md, whose commands need a checkout.
//
//go:embed README.md.txt
var archiveReadme []byte

// manualRoots are the files and folders that every archive has, whether or not a page links to them.
var manualRoots = []string{"LICENSE", "docs", "edge/deploy"}

// gatherManual returns what an archive holds beside the binary and the licences: its
// own README, the manualRoots, and whatever else of the checkout their pages link to.
// It fails if a link would be broken for someone who has only the archive.
func gatherManual(checkout fs.FS) ([]file, error) {
	manual := fstest.MapFS{"README.md": {Data: archiveReadme}}
	for _, root := range manualRoots {
		if err := copyWithLinks(manual, checkout, root); err != nil {
			return nil, err
		}
	}

	var files []file
	var brokenLinks []error
	for _, name := range slices.Sorted(maps.Keys(manual)) {
		files = append(files, file{name: name, mode: 0o644, data: manual[name].Data})
		if path.Ext(name) == ".md" {
			brokenLinks = append(brokenLinks, doclinks.Check(manual, name)...)
		}
	}
	return files, errors.Join(brokenLinks...)
}

// copyWithLinks copies a file or a folder of the checkout into the manual, and then
// all that its pages link to. A file that the manual has already is left alone.
func copyWithLinks(manual fstest.MapFS, checkout fs.FS, root string) error {
	return fs.WalkDir(checkout, root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || manual[name] != nil {
			return err
		}
		data, err := fs.ReadFile(checkout, name)
		if err != nil {
			return err
		}
		manual[name] = &fstest.MapFile{Data: data}
		if path.Ext(name) != ".md" {
			return nil
		}
		return copyLinked(manual, checkout, name)
	})
}

// copyLinked copies into the manual all that one page links to.
func copyLinked(manual fstest.MapFS, checkout fs.FS, pageName string) error {
	page, err := doclinks.Read(checkout, pageName)
	if err != nil {
		return err
	}
	for _, link := range page.Links {
		if err := copyWithLinks(manual, checkout, link.Path); err != nil {
			return fmt.Errorf("%s links to %s: %w", pageName, link.Written, err)
		}
	}
	return nil
}
