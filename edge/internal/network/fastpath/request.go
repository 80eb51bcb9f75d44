package fastpath

import (
	"context"
	"net/http"
	"net/url"
	"strings"
)

// maxHeadBytes is more than a browser's request takes. A longer one is net/http's.
const maxHeadBytes = 2048

// Whole reports whether a request is a GET with no range or condition.
func Whole(r *http.Request) bool {
	return r.Method == http.MethodGet && r.Header["Range"] == nil && r.Header["If-None-Match"] == nil && r.Header["If-Match"] == nil
}

func (l *Server) eligible(r *http.Request) bool {
	return strings.HasSuffix(r.URL.Path, l.cfg.Suffix) && r.Proto == "HTTP/1.1" && !r.Close && r.ContentLength == 0 && Whole(r)
}

// familiar reports whether parse is likely to take a client's next request.
func familiar(h http.Header) bool {
	for name := range h {
		if !harmless[name] && name != "Origin" && name != "Connection" {
			return false
		}
	}
	return true
}

// blank returns the one request that parse fills in for a connection.
func blank(ctx context.Context, first *http.Request) *http.Request {
	r := &http.Request{
		Method: http.MethodGet, URL: new(url.URL), Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, Header: http.Header{}, Body: http.NoBody,
		Host: first.Host, RemoteAddr: first.RemoteAddr, TLS: first.TLS,
	}
	return r.WithContext(ctx)
}

// parse takes text only if it is exactly one request, for the Host that r has
// already, and with no header that could matter but Origin.
func parse(text string, r *http.Request) bool {
	text, isGet := strings.CutPrefix(text, "GET ")
	target, text, found := strings.Cut(text, " HTTP/1.1\r\n")
	if !isGet || !found || !parseTarget(target, r.URL) {
		return false
	}
	r.RequestURI = target
	clear(r.Header)
	for hosts := 0; ; {
		var line string
		if line, text, found = strings.Cut(text, "\r\n"); line == "" {
			return found && text == "" && hosts == 1
		}
		name, value, found := strings.Cut(line, ": ")
		if !found || !within(value, ' ', '~') {
			return false
		}
		switch value = strings.Trim(value, " "); {
		case strings.EqualFold(name, "Host") && value == r.Host:
			hosts++
		case name == "Origin":
			r.Header[name] = append(r.Header[name], value)
		case name == "Connection" && strings.EqualFold(value, "keep-alive"):
		case !harmless[name]:
			return false
		}
		if !within(name, '-', 'z') { // EqualFold takes the long s for an s
			return false
		}
	}
}

func parseTarget(target string, u *url.URL) bool {
	if !strings.HasPrefix(target, "/") || !within(target, '!', '~') {
		return false
	}
	if !strings.ContainsAny(target, "%?#") {
		*u = url.URL{Path: target}
		return true
	}
	parsed, err := url.ParseRequestURI(target)
	if err == nil {
		*u = *parsed
	}
	return err == nil
}

func within(text string, low, high byte) bool {
	for i := range len(text) {
		if text[i] < low || text[i] > high {
			return false
		}
	}
	return true
}

// harmless lists headers that say nothing of a request's length, and that the edge does not read for a tile.
var harmless = func() map[string]bool {
	names := map[string]bool{}
	for _, name := range []string{
		"Accept", "Accept-Encoding", "Accept-Language", "Cache-Control", "Cookie", "Pragma", "Priority", "Referer", "User-Agent",
		"Sec-Ch-Ua", "Sec-Ch-Ua-Mobile", "Sec-Ch-Ua-Platform", "Sec-Fetch-Dest", "Sec-Fetch-Mode", "Sec-Fetch-Site",
		"X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP", "X-Real-Ip",
	} {
		names[name], names[strings.ToLower(name)] = true, true
	}
	return names
}()
