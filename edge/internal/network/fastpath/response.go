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

// recordBytes is the most that one TLS record carries.
const recordBytes = 16 << 10

var (
	records   = sync.Pool{New: func() any { return new([recordBytes]byte) }}
	errLength = errors.New("the answer's length is not the one that it declared")
)

// writer is the http.ResponseWriter of one connection. A body that comes in one
// Write of its declared length goes out at once, and any other is collected first.
type writer struct {
	conn net.Conn
	ctx  context.Context
	now  time.Time
	date string

	header http.Header
	status int
	body   []byte
	sent   bool
	err    error
}

func newWriter(ctx context.Context, conn net.Conn) *writer {
	return &writer{conn: conn, ctx: ctx, header: http.Header{}}
}

func (w *writer) setTime(now time.Time) { w.now, w.date = now, now.UTC().Format(http.TimeFormat) }

func (w *writer) reset() {
	clear(w.header)
	w.status, w.body, w.sent = 0, nil, false
}

func (w *writer) Header() http.Header { return w.header }

func (w *writer) WriteHeader(status int) { w.status = cmp.Or(w.status, status) }

func (w *writer) Write(p []byte) (int, error) {
	switch length := w.header["Content-Length"]; {
	case w.sent:
		w.err = errLength
	case w.body == nil && len(length) == 1 && length[0] == strconv.Itoa(len(p)):
		w.send(p)
	default:
		w.body = append(w.body, p...)
	}
	return len(p), w.err
}

func (w *writer) finish() error {
	if !w.sent {
		w.header.Set("Content-Length", strconv.Itoa(len(w.body)))
		w.send(w.body)
	}
	return w.err
}

// send puts the head and the start of the body in one record.
func (w *writer) send(body []byte) {
	record := records.Get().(*[recordBytes]byte)
	defer records.Put(record)
	status := cmp.Or(w.status, http.StatusOK)
	b := strconv.AppendInt(append(record[:0], "HTTP/1.1 "...), int64(status), 10)
	b = append(append(append(append(b, ' '), http.StatusText(status)...), "\r\nDate: "...), w.date...)
	for name, values := range w.header {
		for _, value := range values {
			if strings.IndexByte(value, '\r') < 0 && strings.IndexByte(value, '\n') < 0 {
				b = append(append(append(append(b, "\r\n"...), name...), ": "...), value...)
			}
		}
	}
	b = append(b, "\r\n\r\n"...)
	first := min(len(body), max(0, recordBytes-len(b)))
	if w.sent = true; first < len(body) {
		Gather(w.ctx, len(b)+len(body))
	}
	if _, w.err = w.conn.Write(append(b, body[:first]...)); w.err == nil && first < len(body) {
		_, w.err = w.conn.Write(body[first:])
	}
}
