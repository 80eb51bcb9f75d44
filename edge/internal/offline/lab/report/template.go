package report

// This file has what the lab's page and the planner's share. Their common markup is in frame.html.

import (
	"embed"
	"html/template"
	"io"
)

//go:embed *.html
var templateFiles embed.FS

// render writes the template of the given file name, filled from data.
func render(w io.Writer, name string, data any) error {
	templates, err := template.ParseFS(templateFiles, "*.html")
	if err != nil {
		return err
	}
	return templates.ExecuteTemplate(w, name, data)
}

// section is a heading with a grid of plots under it.
type section struct {
	Title string
	Note  string
	Class string // a CSS class for the grid, or ""
	Plots []template.HTML
}

// sectionList is embedded in a page's data, for the "sections" template.
type sectionList struct {
	Sections []section
}

// addSection appends a section with plots from package chart. A section with no plots is left out.
func (l *sectionList) addSection(s section, svgs []string) {
	if len(svgs) == 0 {
		return
	}
	for _, svg := range svgs {
		s.Plots = append(s.Plots, template.HTML(svg)) // package chart has escaped its text
	}
	l.Sections = append(l.Sections, s)
}
