// Package textfile is the one place where users' data files become lines and
// fields, however they were packed, encoded or saved by a spreadsheet.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	bufferBytes = 64 << 10
	// BlockBytes is how much Lines reads at a time.
	BlockBytes = 256 << 10
)

// Unpack returns the content of a stream that is plain or gzip.
func Unpack(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(r, bufferBytes)
	head, _ := in.Peek(4)
	if bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")) {
		return nil, errors.New("it is compressed with zstd: unpack it first, with zstd -d")
	}
	if !bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) {
		return in, nil
	}
	unzipped, err := gzip.NewReader(in)
	if err != nil {
		return nil, err
	}
	return bufio.NewReaderSize(unzipped, bufferBytes), nil
}

// Decode returns the stream as UTF-8, if it starts like text. Otherwise it
// consumes nothing.
func Decode(in *bufio.Reader) (io.Reader, bool) {
	head, _ := in.Peek(512)
	fallback := transform.Transformer(transform.Nop)
	// UTF-16 without a byte-order mark shows by where the zeros of ASCII fall.
	if len(head) > 3 && head[0] != 0 && head[1] == 0 && head[3] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(head) > 3 && head[0] == 0 && head[2] == 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	sample, _, _ := transform.Bytes(unicode.BOMOverride(fallback), head)
	if bytes.ContainsFunc(sample, func(r rune) bool { return r < '\t' }) {
		return nil, false
	}
	return transform.NewReader(in, unicode.BOMOverride(fallback)), true
}

// Lines splits text at LF, CRLF or CR. It makes one string of each block read,
// and not of each line, which is most of the cost of reading a large file.
type Lines struct {
	// Number is that of the last line returned, from 1.
	Number int
	// Err is why Next returned false, or nil at the text's own end.
	Err error

	in      io.Reader
	longest int
	block   bytes.Buffer
	rest    string
}

// NewLines reads text whose lines have up to about longest bytes.
func NewLines(text io.Reader, longest int) *Lines { return &Lines{in: text, longest: longest} }

// Next returns false at the end.
func (l *Lines) Next() (line string, ok bool) {
	for {
		if line, l.rest, ok = strings.Cut(l.rest, "\n"); ok {
			l.Number++
			return line, true
		}
		if len(line) > l.longest {
			l.Err = fmt.Errorf("line %d is over %d bytes long: is this the right file?", l.Number+1, l.longest)
		}
		if l.Err != nil || l.in == nil {
			return "", false
		}
		l.fill(line)
	}
}

func (l *Lines) fill(partial string) {
	l.block.Reset()
	l.block.WriteString(partial)
	if _, err := io.CopyN(&l.block, l.in, BlockBytes); errors.Is(err, io.EOF) {
		l.in = nil
		l.block.WriteByte('\n')
	} else {
		l.Err = err
	}
	if l.rest = l.block.String(); strings.Contains(l.rest, "\r") {
		whole := strings.TrimSuffix(l.rest, "\r") // whose LF may be in the next block
		l.rest = strings.ReplaceAll(strings.ReplaceAll(whole, "\r\n", "\n"), "\r", "\n") + l.rest[len(whole):]
	}
}
