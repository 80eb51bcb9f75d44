package fastpath

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

// tlsRecordBytes is the most that one TLS record carries (RFC 8446, section 5.1).
const tlsRecordBytes = 16 << 10

// recordBuffers hold the start of a response while it is written. They are pooled, so that an idle connection has none.
var recordBuffers = sync.Pool{New: func() any { return new([tlsRecordBytes]byte) }}

var errWrongLength = errors.New("the answer's length is not the one that it declared")

// responseWriter is the fast path's http.ResponseWriter, reused for every response on one connection. A body that comes
// in one Write of its declared length goes out at once. Any other is collected, and goes out in finish.
type responseWriter struct {
	conn net.Conn
	ctx  context.Context // the connection's, for Gather
	err  error           // set when a response has gone wrong, which ends the connection

	date     string // the value of the Date header
	dateUnix int64  // the same, as Unix time

	// These belong to the current response.
	header http.Header
	status int    // 0 until WriteHeader is called
	body   []byte // what has been collected
	sent   bool
}

func newResponseWriter(ctx context.Context, conn net.Conn) *responseWriter {
	return &responseWriter{conn: conn, ctx: ctx, header: http.Header{}}
}

// setDate sets the Date header of the responses that follow.
func (w *responseWriter) setDate(now time.Time) {
	w.date = now.UTC().Format(http.TimeFormat)
	w.dateUnix = now.Unix()
}

// reset prepares for the next response.
func (w *responseWriter) reset() {
	clear(w.header)
	w.status = 0
	w.body = nil
	w.sent = false
}

func (w *responseWriter) Header() http.Header {
	return w.header
}

// WriteHeader records the status. As in net/http, only the first call counts.
func (w *responseWriter) WriteHeader(status int) {
	if w.status == 0 {
		w.status = status
	}
}

// Write sends the response if p is its whole body, and otherwise collects p.
func (w *responseWriter) Write(p []byte) (int, error) {
	switch {
	case w.sent:
		w.err = errWrongLength
	case w.body == nil && w.declaresLength(len(p)):
		w.err = w.send(p)
	default:
		w.body = append(w.body, p...)
	}
	return len(p), w.err
}

// declaresLength reports whether the handler has set Content-Length to the given value.
func (w *responseWriter) declaresLength(length int) bool {
	declared := w.header["Content-Length"]
	return len(declared) == 1 && declared[0] == strconv.Itoa(length)
}

// finish ends the response after the handler has returned, and sends it if Write has not.
func (w *responseWriter) finish() error {
	if !w.sent {
		w.header.Set("Content-Length", strconv.Itoa(len(w.body)))
		w.err = w.send(w.body)
	}
	return w.err
}

// send writes the whole response. The head and the start of the body share one write, and so one TLS record. The rest
// of the body is written without a copy.
func (w *responseWriter) send(body []byte) error {
	w.sent = true

	record := recordBuffers.Get().(*[tlsRecordBytes]byte)
	defer recordBuffers.Put(record)
	head := w.appendHead(record[:0])

	roomInRecord := max(0, tlsRecordBytes-len(head))
	split := min(len(body), roomInRecord)
	start, rest := body[:split], body[split:]
	if len(rest) > 0 {
		Gather(w.ctx, len(head)+len(body))
	}

	_, err := w.conn.Write(append(head, start...))
	if err != nil || len(rest) == 0 {
		return err
	}
	_, err = w.conn.Write(rest)
	return err
}

// appendHead appends the status line, the headers, and the empty line after them.
func (w *responseWriter) appendHead(head []byte) []byte {
	status := cmp.Or(w.status, http.StatusOK)
	head = append(head, "HTTP/1.1 "...)
	head = strconv.AppendInt(head, int64(status), 10)
	head = append(head, ' ')
	head = append(head, http.StatusText(status)...)
	head = append(head, "\r\n"...)

	head = appendHeaderLine(head, "Date", w.date)
	for name, values := range w.header {
		for _, value := range values {
			// A value with a line break is dropped, since it could add headers of its own.
			hasLineBreak := strings.IndexByte(value, '\r') >= 0 || strings.IndexByte(value, '\n') >= 0
			if !hasLineBreak {
				head = appendHeaderLine(head, name, value)
			}
		}
	}
	return append(head, "\r\n"...)
}

func appendHeaderLine(head []byte, name, value string) []byte {
	head = append(head, name...)
	head = append(head, ": "...)
	head = append(head, value...)
	return append(head, "\r\n"...)
}
