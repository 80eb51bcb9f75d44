package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// BlockBytes is how much text Lines reads at a time.
const BlockBytes = 256 << 10

// Lines splits text into lines that end in LF, CRLF or CR.
//
// Allocating a string for each line would be most of the cost of reading a large file. Lines allocates one for each
// block instead, and returns substrings of it. A caller that keeps part of a line should clone that part, or the whole
// block stays in memory.
type Lines struct {
	// Number is the number of the line that Next returned last, counted from 1.
	Number int
	// Err is why Next returned false. It is nil if the text simply ended.
	Err error

	in           io.Reader // nil once it is read to its end
	maxLineBytes int
	block        bytes.Buffer // reused by each call of readBlock
	unread       string       // the part of the current block that Next has not returned, with LF line endings
}

// NewLines returns a reader of text's lines. The limit on a line's length is approximate, because it is checked only
// at the end of each block.
func NewLines(text io.Reader, maxLineBytes int) *Lines {
	return &Lines{in: text, maxLineBytes: maxLineBytes}
}

// Next returns the next line without its ending. It returns false at the end of the text, or after an error.
// Text that ends with a line ending has an empty last line.
func (l *Lines) Next() (line string, ok bool) {
	for {
		line, l.unread, ok = strings.Cut(l.unread, "\n")
		if ok {
			l.Number++
			return line, true
		}

		// The block is used up, and line is only the start of a line.
		if len(line) > l.maxLineBytes {
			l.Err = fmt.Errorf("line %d is over %d bytes long: is this the right file?", l.Number+1, l.maxLineBytes)
		}
		if l.Err != nil || l.in == nil {
			return "", false
		}
		l.readBlock(line)
	}
}

// readBlock refills l.unread with the unfinished last line of the previous block, followed by the next block.
func (l *Lines) readBlock(unfinishedLine string) {
	l.block.Reset()
	l.block.WriteString(unfinishedLine)

	_, err := io.CopyN(&l.block, l.in, BlockBytes)
	if errors.Is(err, io.EOF) {
		l.in = nil
		l.block.WriteByte('\n') // ends the last line
	} else {
		l.Err = err
	}

	l.unread = normaliseLineEndings(l.block.String())
}

// normaliseLineEndings replaces each CRLF or CR in a block with LF. It leaves a CR at the very end as it is, because
// the next block may start with the LF that belongs to it.
func normaliseLineEndings(block string) string {
	if !strings.Contains(block, "\r") {
		return block
	}

	body := strings.TrimSuffix(block, "\r")
	trailingCR := block[len(body):]
	body = strings.ReplaceAll(body, "\r\n", "\n")
	body = strings.ReplaceAll(body, "\r", "\n")
	return body + trailingCR
}
