package transport

import "testing"

func TestNoCandidateOfAnOfferSurvives(t *testing.T) {
	got := withoutCandidates(
		"v=0\na=candidate:1 1 udp 1 a.local 9 typ host\r\na=mid:0\ra=CANDIDATE:2\n a=candidate:3\na=end-of-candidates",
	)
	if got != "v=0\r\na=mid:0\r\n" {
		t.Errorf("what is left is %q", got)
	}
}
