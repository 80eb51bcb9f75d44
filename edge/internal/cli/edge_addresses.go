// This file prints where an edge that has just started can be reached.

package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/skip2/go-qrcode"

	"github.com/panotile/panotile/edge/internal/serve/server"
)

// These ANSI escape codes set and reset the colours of a QR code on a terminal.
const (
	ansiWhiteOnBlack = "\x1b[97;40m"
	ansiReset        = "\x1b[0m"
)

// edgeAddresses is the result of a command that runs an edge. It is printed as soon as the edge serves.
type edgeAddresses struct {
	URL       string   `json:"url"`
	URLs      []string `json:"urls"`            // every URL of the edge, starting with URL
	Watch     []string `json:"watch,omitempty"` // the pages of a demo's videos
	Dashboard string   `json:"dashboard"`
	Fleet     string   `json:"fleet,omitempty"` // the URL of the NATS server inside the edge, for others to join
	Edges     []string `json:"edges,omitempty"` // the URLs of a demo's other edges
}

// addressesOf returns the addresses that every edge has.
func addressesOf(edge *server.Server) edgeAddresses {
	return edgeAddresses{
		URL:       edge.URL(),
		URLs:      edge.URLs(),
		Dashboard: edge.URL() + "/dashboard",
	}
}

// printAddresses prints the addresses, with what a user must know to open them. It makes a single write, so that the
// edge's log lines cannot come between its lines on a terminal.
func printAddresses(w io.Writer, addresses edgeAddresses, cfg server.Config) {
	var text strings.Builder

	fmt.Fprintf(&text, "Panotile is serving at %s\n", addresses.URL)
	for _, otherURL := range addresses.URLs[1:] {
		fmt.Fprintf(&text, "                 and at %s\n", otherURL)
	}
	for _, watchURL := range addresses.Watch {
		fmt.Fprintf(&text, "Watch at %s\n", watchURL)
	}
	fmt.Fprintf(&text, "The dashboard is at %s\n", addresses.Dashboard)

	if len(addresses.Edges) > 0 {
		fmt.Fprintf(&text, "The fleet's other edges are at %s\n", strings.Join(addresses.Edges, " and "))
	}
	if addresses.Fleet != "" {
		fmt.Fprintf(&text, "Other edges join with --fleet %s, or this machine's address, and the --fleet-token\n"+
			"  that was given, or else is in fleet-token in the state folder.\n", addresses.Fleet)
	}

	if cfg.SignedLinks {
		text.WriteString("Videos play only by signed link: make one with panotile link.\n")
	}
	if cfg.LAN {
		text.WriteString(qrCode(addresses.URL, isTerminal(w)))
	}
	if cfg.LAN && cfg.TLSCert == "" {
		text.WriteString("The certificate is self-signed: each browser warns once. Choose Advanced, then proceed.\n")
	}

	fmt.Fprint(w, text.String())
}

// qrCode draws an address as a QR code of block characters. With setColours it draws white on black, because a camera
// needs the dark modules dark whatever the terminal's theme.
func qrCode(address string, setColours bool) string {
	code, err := qrcode.New(address, qrcode.Low)
	if err != nil {
		return "" // the only error is for text too long for a code, which no address is
	}

	const inverted = false
	drawing := code.ToSmallString(inverted)
	if !setColours {
		return drawing
	}

	var coloured strings.Builder
	for line := range strings.Lines(drawing) {
		coloured.WriteString(ansiWhiteOnBlack + strings.TrimSuffix(line, "\n") + ansiReset + "\n")
	}
	return coloured.String()
}
