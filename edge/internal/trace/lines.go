package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	maxLineBytes = 64 << 10
	blockBytes   = 256 << 10
)

// lines splits text at LF, CRLF or CR. It makes one string of each block read,
// and not of each line, which is most of the cost of reading a trace.
type lines struct {
	in     io.Reader
	block  bytes.Buffer
	rest   string
	number int
	err    error
}

// next returns false at the end, with l.err nil if that was the text's own.
func (l *lines) next() (line string, ok bool) {
	for {
		if line, l.rest, ok = strings.Cut(l.rest, "\n"); ok {
			l.number++
			return line, true
		}
		if len(line) > maxLineBytes {
			l.err = fmt.Errorf("line %d is over %d bytes long: is this a CSV trace?", l.number+1, maxLineBytes)
		}
		if l.err != nil || l.in == nil {
			return "", false
		}
		l.fill(line)
	}
}

func (l *lines) fill(partial string) {
	l.block.Reset()
	l.block.WriteString(partial)
	if _, err := io.CopyN(&l.block, l.in, blockBytes); errors.Is(err, io.EOF) {
		l.in = nil
		l.block.WriteByte('\n')
	} else {
		l.err = err
	}
	if l.rest = l.block.String(); strings.Contains(l.rest, "\r") {
		whole := strings.TrimSuffix(l.rest, "\r") // whose LF may be in the next block
		l.rest = strings.ReplaceAll(strings.ReplaceAll(whole, "\r\n", "\n"), "\r", "\n") + l.rest[len(whole):]
	}
}
