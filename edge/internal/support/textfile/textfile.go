// Package textfile turns users' data files into lines and fields, however they were compressed, encoded or saved by
// a spreadsheet. Every reader of such files goes through it, so that all of them accept the same variants.
//
// The package has four layers, each built on the one before:
//
//   - Unpack removes gzip compression, and Decode converts the text to UTF-8.
//   - Lines splits text at any kind of line ending.
//   - Table splits lines into fields, and parses the fields as numbers.
//   - Walk opens every file under a folder as a Table.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// bufferBytes is the size of the readers that Unpack returns. A larger one would make fewer reads of the file.
	bufferBytes = 64 << 10
	// sniffBytes is how much of a stream Decode examines to tell text from binary data.
	sniffBytes = 512

	// zstdMagic starts a Zstandard frame (RFC 8878).
	zstdMagic = "\x28\xb5\x2f\xfd"
	// gzipMagic starts a gzip member: two identifying bytes, and the deflate method (RFC 1952).
	gzipMagic = "\x1f\x8b\x08"
)

// Unpack returns the content of a stream that is either uncompressed or gzip. It recognises zstd only to refuse it
// with advice.
func Unpack(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(r, bufferBytes)
	head, _ := in.Peek(len(zstdMagic)) // a shorter stream matches fewer formats
	if bytes.HasPrefix(head, []byte(zstdMagic)) {
		return nil, errors.New("it is compressed with zstd: unpack it first, with zstd -d")
	}
	if !bytes.HasPrefix(head, []byte(gzipMagic)) {
		return in, nil
	}

	unzipped, err := gzip.NewReader(in)
	if err != nil {
		return nil, err
	}
	return bufio.NewReaderSize(unzipped, bufferBytes), nil
}

// Decode returns the stream as UTF-8 without a byte-order mark, if it starts like text in UTF-8 or UTF-16.
// Otherwise it returns false and consumes nothing, so that the caller can try a binary format.
func Decode(in *bufio.Reader) (io.Reader, bool) {
	head, _ := in.Peek(sniffBytes)
	fallback := guessEncoding(head) // applies only if there is no byte-order mark

	sample, _, _ := transform.Bytes(unicode.BOMOverride(fallback), head)
	if bytes.ContainsFunc(sample, isBinary) {
		return nil, false
	}
	return transform.NewReader(in, unicode.BOMOverride(fallback)), true
}

// guessEncoding returns the decoder for text that starts with head and has no byte-order mark. In UTF-16 every ASCII
// character has one zero byte, whose position gives the byte order. Anything else is taken to be UTF-8.
func guessEncoding(head []byte) transform.Transformer {
	const twoCodeUnits = 4 // bytes
	switch {
	case len(head) < twoCodeUnits:
		return transform.Nop
	case head[0] != 0 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case head[0] == 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	default:
		return transform.Nop
	}
}

// isBinary reports whether r is one of the control characters below the tab, which text does not contain.
func isBinary(r rune) bool {
	return r < '\t'
}
