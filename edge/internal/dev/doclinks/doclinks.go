// Package doclinks finds and checks the links of Markdown pages. Its tests check
// the repository's pages, and package dist checks those of a release archive.
// Links to other sites are not followed.
package doclinks

import (
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

// Link is a link or an image that points into the same tree of files as its page.
type Link struct {
	Written string // the destination as the page has it
	Path    string // of the file or folder, from the top of the tree
	Anchor  string // what follows the #, or ""
}

// Page is what a Markdown file links to, and what can be linked to in it.
type Page struct {
	Links   []Link
	Anchors []string // one for each heading, as GitHub names it
}

// Read parses the page of that name.
func Read(tree fs.FS, name string) (*Page, error) {
	source, err := fs.ReadFile(tree, name)
	if err != nil {
		return nil, err
	}
	markdown := goldmark.New(goldmark.WithExtensions(extension.Table))
	document := markdown.Parser().Parse(text.NewReader(source))

	page := new(Page)
	err = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if !entering {
			return ast.WalkContinue, nil
		}
		switch node := node.(type) {
		case *ast.Heading:
			page.addAnchor(plainText(node, source))
		case *ast.Link:
			return ast.WalkContinue, page.addLink(name, string(node.Destination))
		case *ast.Image:
			return ast.WalkContinue, page.addLink(name, string(node.Destination))
		}
		return ast.WalkContinue, nil
	})
	return page, err
}

// addLink notes a destination found on the page named from, unless it is on another site.
func (p *Page) addLink(from, destination string) error {
	target, err := url.Parse(destination)
	if err != nil {
		return fmt.Errorf("%s: %w", from, err)
	}
	if target.IsAbs() {
		return nil
	}
	link := Link{Written: destination, Path: from, Anchor: target.Fragment}
	if target.Path != "" {
		link.Path = path.Join(path.Dir(from), target.Path)
	}
	p.Links = append(p.Links, link)
	return nil
}

// addAnchor names a heading as GitHub does: in lower case, with dashes for spaces,
// without other punctuation, and with a number if an earlier heading has the name.
func (p *Page) addAnchor(heading string) {
	slug := strings.Map(func(r rune) rune {
		switch {
		case r == ' ':
			return '-'
		case r == '-' || r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r):
			return unicode.ToLower(r)
		}
		return -1
	}, heading)

	anchor := slug
	for repeat := 1; slices.Contains(p.Anchors, anchor); repeat++ {
		anchor = fmt.Sprint(slug, "-", repeat)
	}
	p.Anchors = append(p.Anchors, anchor)
}

// plainText returns the text of a node without its markup.
func plainText(node ast.Node, source []byte) string {
	if leaf, ok := node.(*ast.Text); ok {
		return string(leaf.Value(source))
	}
	var joined strings.Builder
	for child := node.FirstChild(); child != nil; child = child.NextSibling() {
		joined.WriteString(plainText(child, source))
	}
	return joined.String()
}

// Check returns an error for each link of a page that leads to no file, or to no heading.
func Check(tree fs.FS, name string) []error {
	page, err := Read(tree, name)
	if err != nil {
		return []error{err}
	}
	var problems []error
	for _, link := range page.Links {
		if err := Follow(tree, link); err != nil {
			problems = append(problems, fmt.Errorf("%s links to %s: %w", name, link.Written, err))
		}
	}
	return problems
}

// Follow returns why a link leads nowhere, or nil.
func Follow(tree fs.FS, link Link) error {
	if _, err := fs.Stat(tree, link.Path); err != nil {
		return fmt.Errorf("there is no file %s", link.Path)
	}
	if link.Anchor == "" || path.Ext(link.Path) != ".md" {
		return nil
	}
	target, err := Read(tree, link.Path)
	if err != nil {
		return err
	}
	if !slices.Contains(target.Anchors, link.Anchor) {
		return fmt.Errorf("%s has no such heading", link.Path)
	}
	return nil
}
