package x264

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
)

// fourCCBytes is the length of an AVI chunk's ID, and of a list's type.
const fourCCBytes = 4

// aviReader reads video packets from AVI, which is the plainest way that ffmpeg has to put several streams in one
// pipe. A chunk is a four-character ID, a little-endian size of 32 bits, and the content, padded to an even length.
type aviReader struct {
	input  *bufio.Reader
	buffer []byte // reused for the content of every chunk
}

// nextPacket returns the next video packet of any of the first so many streams, of which there may be up to ten. The
// packet is valid until the next call. After the last, it returns io.EOF.
func (r *aviReader) nextPacket(streams int) (stream int, packet []byte, err error) {
	for {
		id, content, err := r.nextChunk()
		if err != nil {
			return 0, nil, err
		}

		// The ID of a compressed video packet is its stream's number in two digits, and then "dc".
		stream := int(id[1] - '0')
		if id[0] == '0' && stream < streams && string(id[2:]) == "dc" {
			return stream, content, nil
		}
	}
}

// nextChunk reads one chunk. A list has no true size when it is written to a pipe, so only its type is read, and its
// members come as the chunks that follow.
func (r *aviReader) nextChunk() (id [fourCCBytes]byte, content []byte, err error) {
	var header [fourCCBytes + 4]byte
	if _, err := io.ReadFull(r.input, header[:]); err != nil {
		return id, nil, err
	}
	copy(id[:], header[:])
	size := int64(binary.LittleEndian.Uint32(header[fourCCBytes:]))

	isList := string(id[:]) == "RIFF" || string(id[:]) == "LIST"
	if isList {
		size = fourCCBytes
	}
	if size > manifest.MaxFileBytes {
		return id, nil, fmt.Errorf("a coded picture is over the limit of %d bytes; use a finer --grid",
			manifest.MaxFileBytes)
	}

	paddedSize := size + size%2
	r.buffer = slices.Grow(r.buffer[:0], int(size+1))
	_, err = io.ReadFull(r.input, r.buffer[:paddedSize])
	if errors.Is(err, io.EOF) {
		return id, nil, io.ErrUnexpectedEOF
	}
	if err != nil {
		return id, nil, err
	}
	return id, r.buffer[:size], nil
}
