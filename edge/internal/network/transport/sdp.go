// This file edits the ICE candidates in SDP offers and answers.

package transport

import (
	"fmt"
	"net/netip"
	"strings"
)

// The parts of the priority of an advertised candidate (RFC 8445, section 5.1.2.1).
const (
	// hostTypePreference is the RFC's value for a host candidate.
	hostTypePreference = 126
	// firstLocalPreference is that of the first advertised address. It is far below the 65535 of pion's own candidate.
	firstLocalPreference = 1000
	// componentPreference is 256 less the component's ID, which is 1.
	componentPreference = 255
)

// withoutCandidates removes every address that an offer names. The edge learns a viewer's address from its signed
// connectivity checks, and sends nowhere else.
func withoutCandidates(sdp string) string {
	isLineEnd := func(r rune) bool { return r == '\r' || r == '\n' }

	var kept strings.Builder
	for line := range strings.FieldsFuncSeq(sdp, isLineEnd) {
		if !strings.Contains(strings.ToLower(line), "candidate") {
			kept.WriteString(line + "\r\n")
		}
	}
	return kept.String()
}

// withCandidates adds addresses to an answer as host candidates. They rank in their order, below the one that the
// answer has.
func withCandidates(sdp string, addresses []netip.AddrPort) string {
	var lines strings.Builder
	for i, address := range addresses {
		localPreference := firstLocalPreference - i
		priority := hostTypePreference<<24 | localPreference<<8 | componentPreference
		fmt.Fprintf(&lines, "a=candidate:nat%d 1 udp %d %s %d typ host\r\n",
			i, priority, address.Addr(), address.Port())
	}

	const endOfCandidates = "a=end-of-candidates"
	return strings.Replace(sdp, endOfCandidates, lines.String()+endOfCandidates, 1)
}
