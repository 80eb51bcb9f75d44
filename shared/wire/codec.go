package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

const chunkHeaderBytes = 26

// ErrUnknown marks a message of a type from a later release. Receivers skip it.
var ErrUnknown = errors.New("unknown message type")

const (
	kindHello = iota + 1
	kindWelcome
	kindRequest
	kindCancel
	kindChunk
	kindFailure
	kindGoodbye
	kindPing
	kindPong
	kindReport
	kindCrowdQuery
	kindCrowd
	kindEdges
)

func (*Hello) kind() uint8      { return kindHello }
func (*Welcome) kind() uint8    { return kindWelcome }
func (*Request) kind() uint8    { return kindRequest }
func (*Cancel) kind() uint8     { return kindCancel }
func (*Chunk) kind() uint8      { return kindChunk }
func (*Failure) kind() uint8    { return kindFailure }
func (*Goodbye) kind() uint8    { return kindGoodbye }
func (*Ping) kind() uint8       { return kindPing }
func (*Pong) kind() uint8       { return kindPong }
func (*Report) kind() uint8     { return kindReport }
func (*CrowdQuery) kind() uint8 { return kindCrowdQuery }
func (*Crowd) kind() uint8      { return kindCrowd }
func (*Edges) kind() uint8      { return kindEdges }

func blank(kind uint8) Message {
	switch kind {
	case kindHello:
		return new(Hello)
	case kindWelcome:
		return new(Welcome)
	case kindRequest:
		return new(Request)
	case kindCancel:
		return new(Cancel)
	case kindChunk:
		return new(Chunk)
	case kindFailure:
		return new(Failure)
	case kindGoodbye:
		return new(Goodbye)
	case kindPing:
		return new(Ping)
	case kindPong:
		return new(Pong)
	case kindReport:
		return new(Report)
	case kindCrowdQuery:
		return new(CrowdQuery)
	case kindCrowd:
		return new(Crowd)
	case kindEdges:
		return new(Edges)
	}
	return nil
}

func (m *Hello) fields(c *codec)      { number(c, &m.Version); c.text(&m.Video) }
func (m *Welcome) fields(c *codec)    { number(c, &m.Version); number(c, &m.Revision) }
func (m *Cancel) fields(c *codec)     { number(c, &m.ID); c.list(&m.Tiles) }
func (m *Goodbye) fields(c *codec)    { number(c, &m.Code); c.text(&m.Text) }
func (m *Ping) fields(c *codec)       { number(c, &m.Token) }
func (m *Pong) fields(c *codec)       { number(c, &m.Token) }
func (m *CrowdQuery) fields(c *codec) { number(c, &m.Segment) }
func (m *Crowd) fields(c *codec)      { number(c, &m.Segment); c.list(&m.Counts) }

func (m *Request) fields(c *codec) {
	number(c, &m.ID)
	number(c, &m.Kind)
	number(c, &m.Quality)
	number(c, &m.Priority)
	number(c, &m.Segment)
	c.millis(&m.Deadline)
	c.millis(&m.Buffer)
	number(c, &m.Throughput)
	c.list(&m.Tiles)
}

func (m *Chunk) fields(c *codec) {
	number(c, &m.ID)
	number(c, &m.Tile)
	number(c, &m.Quality)
	number(c, &m.Source)
	number(c, &m.PSNR)
	number(c, &m.Size)
	number(c, &m.Hash)
	number(c, &m.Offset)
	c.rest(&m.Data)
}

func (m *Failure) fields(c *codec) {
	number(c, &m.ID)
	number(c, &m.Tile)
	number(c, &m.Code)
	c.text(&m.Text)
}

func (m *Report) fields(c *codec) {
	number(c, &m.Segment)
	number(c, &m.Gaze)
	number(c, &m.Sharp)
	number(c, &m.Bitrate)
	c.millis(&m.Stalled)
}

func (m *Edges) fields(c *codec) {
	n := c.count(len(m.List), MaxEdges)
	if c.reading && n > 0 {
		m.List = make([]Edge, n)
	}
	for i := range n {
		e := &m.List[i]
		c.text(&e.Name)
		c.text(&e.URL)
		number(c, &e.Load)
		number(c, &e.Leaving)
	}
}

// Append appends a message's bytes to dst. Text past MaxTextBytes is cut.
func Append(dst []byte, m Message) []byte {
	c := codec{buf: append(dst, m.kind())}
	m.fields(&c)
	return c.buf
}

// Parse reads one message. A Chunk's Data is part of data, not a copy. Bytes
// after the known fields are ignored, so that later releases can add fields.
func Parse(data []byte) (Message, error) {
	if len(data) == 0 || len(data) > MaxMessageBytes {
		return nil, fmt.Errorf("a message has %d bytes, outside 1 to %d", len(data), MaxMessageBytes)
	}
	m := blank(data[0])
	if m == nil {
		return nil, fmt.Errorf("%w %d", ErrUnknown, data[0])
	}
	c := codec{buf: data[1:], reading: true}
	if m.fields(&c); c.err != nil {
		return nil, fmt.Errorf("a message of type %d %w", data[0], c.err)
	}
	return m, nil
}

// codec moves fields to or from bytes, so that each layout is written down once.
type codec struct {
	buf     []byte
	reading bool
	err     error
}

// take consumes n bytes. Past the end it notes the error and returns nil.
func (c *codec) take(n int) []byte {
	if c.err == nil && n > len(c.buf) {
		c.err = errors.New("is cut short")
	}
	if c.err != nil {
		return nil
	}
	b := c.buf[:n]
	c.buf = c.buf[n:]
	return b
}

// number moves a little-endian integer.
func number[T ~uint8 | ~uint16 | ~uint32 | ~uint64](c *codec, v *T) {
	size := 0
	for all := uint64(^T(0)); all > 0; all >>= 8 {
		size++
	}
	var b [8]byte
	if c.reading {
		copy(b[:], c.take(size))
		*v = T(binary.LittleEndian.Uint64(b[:]))
		return
	}
	binary.LittleEndian.PutUint64(b[:], uint64(*v))
	c.buf = append(c.buf, b[:size]...)
}

// millis moves a duration as whole milliseconds, rounded up so that a short
// deadline does not turn into none.
func (c *codec) millis(d *time.Duration) {
	ms := uint32((min(max(*d, 0), math.MaxUint32*time.Millisecond) + time.Millisecond - 1) / time.Millisecond)
	if number(c, &ms); c.reading {
		*d = time.Duration(ms) * time.Millisecond
	}
}

// count moves the length of a text or a list.
func (c *codec) count(n, limit int) int {
	v := uint16(min(n, limit))
	if number(c, &v); int(v) > limit {
		c.err = fmt.Errorf("holds %d items, over the limit of %d", v, limit)
		return 0
	}
	return int(v)
}

func (c *codec) text(s *string) {
	n := c.count(len(*s), MaxTextBytes)
	if c.reading {
		*s = strings.ToValidUTF8(string(c.take(n)), "")
		return
	}
	c.buf = append(c.buf, (*s)[:n]...)
}

func (c *codec) list(l *[]uint16) {
	n := c.count(len(*l), MaxTiles)
	if c.reading && n > 0 {
		*l = make([]uint16, n)
	}
	for i := range n {
		number(c, &(*l)[i])
	}
}

func (c *codec) rest(b *[]byte) {
	if c.reading {
		*b = c.take(len(c.buf))
		return
	}
	c.buf = append(c.buf, *b...)
}
