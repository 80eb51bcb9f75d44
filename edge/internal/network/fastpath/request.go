// This file decides which requests are for the fast path, and parses them. The parser accepts only a small part of
// HTTP/1.1. It may refuse anything, since net/http then reads the request instead, but what it accepts it must read
// as net/http would.

package fastpath

import (
	"context"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
)

// maxRequestBytes is more than a browser's request takes. A longer request is left to net/http.
const maxRequestBytes = 2048

// specialInPath holds the visible ASCII characters that net/url treats specially in a path: those that start an escape
// or a query, and those that it would escape itself, for which it records the path as it was written (URL.RawPath).
const specialInPath = "%?" + "!\"#'()*<>[\\]^`{|}"

// ignoredHeaders holds the headers that the parser accepts and drops, as spelt here and in lower case. They say nothing
// of a request's length, and the edge does not read them when it serves a tile.
var ignoredHeaders = setWithLowerCase(
	"Accept", "Accept-Encoding", "Accept-Language", "Cache-Control", "Cookie", "Pragma", "Priority", "Referer",
	"User-Agent",
	"Sec-Ch-Ua", "Sec-Ch-Ua-Mobile", "Sec-Ch-Ua-Platform", "Sec-Fetch-Dest", "Sec-Fetch-Mode", "Sec-Fetch-Site",
	"X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP", "X-Real-Ip",
)

func setWithLowerCase(names ...string) map[string]bool {
	set := map[string]bool{}
	for _, name := range names {
		set[name] = true
		set[strings.ToLower(name)] = true
	}
	return set
}

// IsUnconditionalGet reports whether a request is a GET for a whole file, with no range and no condition on its ETag.
func IsUnconditionalGet(r *http.Request) bool {
	return r.Method == http.MethodGet &&
		r.Header["Range"] == nil &&
		r.Header["If-None-Match"] == nil &&
		r.Header["If-Match"] == nil
}

// eligible reports whether a request is of the kind that the fast path serves.
func (s *Server) eligible(r *http.Request) bool {
	keepsAlive := r.Proto == "HTTP/1.1" && !r.Close
	hasNoBody := r.ContentLength == 0
	hasExtension := slices.Contains(s.cfg.Extensions, path.Ext(r.URL.Path))
	return hasExtension && keepsAlive && hasNoBody && IsUnconditionalGet(r)
}

// hasOnlyKnownHeaders reports whether parseRequest knows every header of a request, and so is likely to accept the
// same client's next one.
func hasOnlyKnownHeaders(header http.Header) bool {
	for name := range header {
		if !ignoredHeaders[name] && name != "Origin" && name != "Connection" {
			return false
		}
	}
	return true
}

// newReusableRequest returns the one request that parseRequest fills in again and again for a connection. What cannot
// change on the fast path comes from first, the request that net/http read.
func newReusableRequest(ctx context.Context, first *http.Request) *http.Request {
	r := &http.Request{
		Method:     http.MethodGet,
		URL:        new(url.URL),
		Proto:      "HTTP/1.1",
		ProtoMajor: 1,
		ProtoMinor: 1,
		Header:     http.Header{},
		Body:       http.NoBody,
		Host:       first.Host,
		RemoteAddr: first.RemoteAddr,
		TLS:        first.TLS,
	}
	return r.WithContext(ctx)
}

// parseRequest fills in the URL and the headers of r, which is from newReusableRequest. It accepts text only if that is
// exactly one GET, for the Host that r has already, with no header that could matter but Origin. If it reports false,
// r may be partly overwritten.
func parseRequest(text string, r *http.Request) bool {
	afterMethod, isGet := strings.CutPrefix(text, "GET ")
	if !isGet {
		return false
	}
	target, headerLines, isHTTP11 := strings.Cut(afterMethod, " HTTP/1.1\r\n")
	if !isHTTP11 {
		return false
	}

	targetOK := parseTarget(target, r.URL)
	if !targetOK {
		return false
	}
	r.RequestURI = target
	return parseHeaders(headerLines, r)
}

// parseTarget overwrites u with a request's target, which must be a path of visible ASCII, with or without a query.
func parseTarget(target string, u *url.URL) bool {
	if !strings.HasPrefix(target, "/") || !allBytesWithin(target, '!', '~') {
		return false
	}
	if !strings.ContainsAny(target, specialInPath) {
		*u = url.URL{Path: target} // the same as net/url would return, without its work
		return true
	}

	parsed, err := url.ParseRequestURI(target)
	if err != nil {
		return false
	}
	*u = *parsed
	return true
}

// parseHeaders replaces the headers of r with those in text, of which it keeps only Origin. text must hold one Host
// header, and must end with the empty line that ends a request.
func parseHeaders(text string, r *http.Request) bool {
	clear(r.Header)
	hostHeaders := 0
	for {
		line, rest, complete := strings.Cut(text, "\r\n")
		if line == "" {
			return complete && rest == "" && hostHeaders == 1
		}
		text = rest

		name, value, ok := splitHeaderLine(line)
		if !ok {
			return false
		}
		switch {
		case strings.EqualFold(name, "Host") && value == r.Host:
			hostHeaders++
		case name == "Origin":
			r.Header[name] = append(r.Header[name], value)
		case name == "Connection" && strings.EqualFold(value, "keep-alive"):
			// HTTP/1.1 does that anyway.
		case !ignoredHeaders[name]:
			return false
		}
	}
}

// splitHeaderLine splits a line of the form "Name: value", which must be printable ASCII, and trims the value.
func splitHeaderLine(line string) (name, value string, ok bool) {
	name, value, found := strings.Cut(line, ": ")
	if !found || !allBytesWithin(value, ' ', '~') {
		return "", "", false
	}
	// The name is checked too, because strings.EqualFold would take "Hoſt", with a long s, for "Host".
	if !allBytesWithin(name, '-', 'z') {
		return "", "", false
	}
	return name, strings.Trim(value, " "), true
}

// allBytesWithin reports whether every byte of text is from low to high, inclusive.
func allBytesWithin(text string, low, high byte) bool {
	for i := range len(text) {
		if text[i] < low || text[i] > high {
			return false
		}
	}
	return true
}
