package wire

// This file turns messages into bytes and back, one type of field at a time.

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// ErrUnknown marks a message of a type from a later release. Receivers skip it.
var ErrUnknown = errors.New("unknown message type")

// maxDuration is the longest duration that the wire's 32 bits of milliseconds can carry.
const maxDuration = math.MaxUint32 * time.Millisecond

// Append appends a message's bytes to dst. Text past MaxTextBytes is cut.
func Append(dst []byte, msg Message) []byte {
	c := codec{buf: append(dst, msg.typeByte())}
	msg.codeFields(&c)
	return c.buf
}

// Parse reads one message. A Chunk's Data is part of data, not a copy. Bytes
// after the known fields are ignored, so that later releases can add fields.
func Parse(data []byte) (Message, error) {
	if len(data) == 0 || len(data) > MaxMessageBytes {
		return nil, fmt.Errorf("a message has %d bytes, outside 1 to %d", len(data), MaxMessageBytes)
	}

	typeByte := data[0]
	msg := newMessage(typeByte)
	if msg == nil {
		return nil, fmt.Errorf("%w %d", ErrUnknown, typeByte)
	}

	c := codec{buf: data[1:], reading: true}
	msg.codeFields(&c)
	if c.err != nil {
		return nil, fmt.Errorf("a message of type %d %w", typeByte, c.err)
	}
	return msg, nil
}

// codec either writes fields or reads them, so that each message's layout is written
// down once. Each code function takes a pointer to a field. It appends the field
// to buf when writing, and sets the field from buf when reading.
type codec struct {
	buf     []byte // when writing, the bytes so far; when reading, the bytes not yet read
	reading bool
	err     error // why reading failed, worded to follow "a message"; later fields then read as zero
}

// consume returns the next n bytes to read. Past the end it sets err, and returns nil.
func (c *codec) consume(n int) []byte {
	if c.err == nil && n > len(c.buf) {
		c.err = errors.New("is cut short")
	}
	if c.err != nil {
		return nil
	}
	data := c.buf[:n]
	c.buf = c.buf[n:]
	return data
}

// codeUint writes or reads a little-endian integer, in as many bytes as its type has.
// It is a function because a method cannot have a type parameter.
func codeUint[T ~uint8 | ~uint16 | ~uint32 | ~uint64](c *codec, field *T) {
	// The type's size is the number of bytes in its largest value.
	size := 0
	for largest := uint64(^T(0)); largest > 0; largest >>= 8 {
		size++
	}

	// A little-endian integer of any size is the first bytes of the 64-bit one.
	var wide [8]byte
	if c.reading {
		data := c.consume(size)
		copy(wide[:], data)
		*field = T(binary.LittleEndian.Uint64(wide[:]))
		return
	}
	binary.LittleEndian.PutUint64(wide[:], uint64(*field))
	c.buf = append(c.buf, wide[:size]...)
}

// codeMillis writes or reads a duration as 32 bits of whole milliseconds. It rounds
// up, so that a short deadline does not turn into 0, which means none.
func (c *codec) codeMillis(field *time.Duration) {
	clamped := min(max(*field, 0), maxDuration)
	millis := uint32((clamped + time.Millisecond - 1) / time.Millisecond)

	codeUint(c, &millis)
	if c.reading {
		*field = time.Duration(millis) * time.Millisecond
	}
}

// codeLength writes or reads the 16-bit length of a text or a list, and returns how many items
// follow. When writing, it cuts length to the limit. When reading, it ignores length, and
// one over the limit is an error.
func (c *codec) codeLength(length, limit int) int {
	count := uint16(min(length, limit))
	codeUint(c, &count)
	if int(count) > limit {
		c.err = fmt.Errorf("holds %d items, over the limit of %d", count, limit)
		return 0
	}
	return int(count)
}

// codeText writes or reads a string after its length in bytes. Reading drops
// invalid UTF-8, such as a character that MaxTextBytes cut in half.
func (c *codec) codeText(field *string) {
	length := c.codeLength(len(*field), MaxTextBytes)
	if c.reading {
		text := c.consume(length)
		*field = strings.ToValidUTF8(string(text), "")
		return
	}
	c.buf = append(c.buf, (*field)[:length]...)
}

// codeList writes or reads a list of 16-bit integers after its length.
func (c *codec) codeList(field *[]uint16) {
	count := c.codeLength(len(*field), MaxTiles)
	if c.reading && count > 0 {
		*field = make([]uint16, count)
	}
	for i := range count {
		codeUint(c, &(*field)[i])
	}
}

// codeRest writes or reads bytes that run to the end of the message, with no length. Reading does not copy them.
func (c *codec) codeRest(field *[]byte) {
	if c.reading {
		*field = c.consume(len(c.buf))
		return
	}
	c.buf = append(c.buf, *field...)
}
