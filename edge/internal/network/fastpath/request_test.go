package fastpath

import (
	"bufio"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
)

// acceptedRequests are seeds that parseRequest must accept, so that the fuzzer starts inside its grammar.
var acceptedRequests = []string{
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET //a/../b.m4s HTTP/1.1\r\nhost: edge \r\n\r\n",
	"GET /%C3%A9%2f.m4s?x=1&y#z HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET /clip(1)/a.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET /a.m4s? HTTP/1.1\r\nOrigin: http://a\r\nHost: edge\r\nOrigin: \r\n\r\n",
	"GET /s/1.2000000000.Y2xpcA.FQJroMjH_O_yo3E2zskCWQ/v/clip/7.m4s HTTP/1.1\r\nHost: edge\r\n" +
		"Connection: Keep-Alive\r\nUser-Agent: Mozilla/5.0 (X11; Linux x86_64)\r\naccept: */*\r\n" +
		"sec-ch-ua: \"Chromium\";v=\"140\"\r\nPragma: no-cache\r\nCookie: a=1; b=2\r\nX-Real-IP: 127.0.0.1\r\n\r\n",
}

// refusedRequests are seeds that lie one step outside the grammar.
var refusedRequests = []string{
	"HEAD /a.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET /a.m4s HTTP/1.0\r\nHost: edge\r\n\r\n",
	"GET /a.m4s HTTP/1.1\nHost: edge\n\n",
	"GET /a b.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET /%zz.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET http://other/a.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: other\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHoſt: edge\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nHost: edge\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\norigin: b\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nConnection: close\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nRange: bytes=1-2\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nAccept: a\nRange: b\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nAccept: a\r\n b\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nAccept: \x00\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nContent-Length: 1\r\n\r\nx",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
	"GET /a.m4s HTTP/1.1\r\nHost: edge\r\n\r\nGET /b.m4s HTTP/1.1\r\nHost: edge\r\n\r\n",
}

// FuzzParseRequest checks that whatever parseRequest accepts, net/http parses to the same request.
func FuzzParseRequest(f *testing.F) {
	for _, text := range slices.Concat(acceptedRequests, refusedRequests) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		compareWithNetHTTP(t, text)
	})
}

func TestTheFuzzSeedsLieOnBothSidesOfTheGrammar(t *testing.T) {
	for _, text := range slices.Concat(acceptedRequests, refusedRequests) {
		accepted := compareWithNetHTTP(t, text)
		if accepted != slices.Contains(acceptedRequests, text) {
			t.Errorf("%q: accepted is %t", text, accepted)
		}
	}
}

func TestEveryByteOfATargetIsReadAsNetHTTPReadsIt(t *testing.T) {
	for b := range 256 {
		target := "/a" + string([]byte{byte(b)}) + "20.m4s"
		accepted := compareWithNetHTTP(t, "GET "+target+" HTTP/1.1\r\nHost: edge\r\n\r\n")
		if isVisible := b >= '!' && b <= '~'; accepted != isVisible {
			t.Errorf("%q: accepted is %t", target, accepted)
		}
	}
}

// compareWithNetHTTP reports whether parseRequest accepts text. If it does, net/http must read the same request.
func compareWithNetHTTP(t *testing.T, text string) (accepted bool) {
	t.Helper()

	// The request has been used before, as on a real connection, and nothing of the earlier one may be left in it.
	const earlier = "GET /earlier%2f.m4s?q HTTP/1.1\r\nHost: edge\r\nOrigin: http://earlier\r\n\r\n"
	got := newReusableRequest(t.Context(), &http.Request{Host: "edge"})
	if !parseRequest(earlier, got) {
		t.Fatal("the earlier request was refused")
	}
	if !parseRequest(text, got) {
		return false
	}

	input := bufio.NewReader(strings.NewReader(text))
	want, err := http.ReadRequest(input)
	if err != nil {
		t.Fatalf("%q: net/http refuses it: %v", text, err)
	}
	if rest, _ := io.ReadAll(input); len(rest) > 0 || want.Body != http.NoBody || want.Close {
		t.Errorf("%q: net/http sees a body, more input or the end of the connection: %+v, then %q", text, want, rest)
	}
	if got.Method != want.Method || got.RequestURI != want.RequestURI || got.Proto != want.Proto {
		t.Errorf("%q: net/http reads the request line as %s %s %s", text, want.Method, want.RequestURI, want.Proto)
	}
	if got.Host != want.Host {
		t.Errorf("%q: net/http reads the host as %q", text, want.Host)
	}
	if *got.URL != *want.URL {
		t.Errorf("%q: the URL is %#v, and net/http's is %#v", text, *got.URL, *want.URL)
	}

	// The fast path keeps Origin, and drops only the headers that it knows not to matter.
	for name := range got.Header {
		if name != "Origin" {
			t.Errorf("%q: the header %s was kept", text, name)
		}
	}
	if !slices.Equal(got.Header["Origin"], want.Header["Origin"]) || !hasOnlyKnownHeaders(want.Header) {
		t.Errorf("%q: the headers are %q, and net/http's are %q", text, got.Header, want.Header)
	}
	return true
}
