package wire

// This file is the layout of each message: its type byte, and then its fields in
// order. One codeFields method serves both to write a message and to read it,
// depending on the codec that it is given. Integers are little-endian, of their Go size.

// chunkHeaderBytes is the size of a Chunk without its Data: the type byte and the other fields.
const chunkHeaderBytes = 26

// The first byte of each type of message. The values are part of the protocol, so a new type goes at the end.
const (
	typeHello = iota + 1
	typeWelcome
	typeRequest
	typeCancel
	typeChunk
	typeFailure
	typeGoodbye
	typePing
	typePong
	typeReport
	typeCrowdQuery
	typeCrowd
	typeEdges
	typeAccept
)

func (*Hello) typeByte() uint8      { return typeHello }
func (*Welcome) typeByte() uint8    { return typeWelcome }
func (*Request) typeByte() uint8    { return typeRequest }
func (*Cancel) typeByte() uint8     { return typeCancel }
func (*Chunk) typeByte() uint8      { return typeChunk }
func (*Failure) typeByte() uint8    { return typeFailure }
func (*Goodbye) typeByte() uint8    { return typeGoodbye }
func (*Ping) typeByte() uint8       { return typePing }
func (*Pong) typeByte() uint8       { return typePong }
func (*Report) typeByte() uint8     { return typeReport }
func (*CrowdQuery) typeByte() uint8 { return typeCrowdQuery }
func (*Crowd) typeByte() uint8      { return typeCrowd }
func (*Edges) typeByte() uint8      { return typeEdges }
func (*Accept) typeByte() uint8     { return typeAccept }

// newMessage returns an empty message of the type that a first byte gives, or nil if the type is unknown.
func newMessage(typeByte uint8) Message {
	switch typeByte {
	case typeHello:
		return new(Hello)
	case typeWelcome:
		return new(Welcome)
	case typeRequest:
		return new(Request)
	case typeCancel:
		return new(Cancel)
	case typeChunk:
		return new(Chunk)
	case typeFailure:
		return new(Failure)
	case typeGoodbye:
		return new(Goodbye)
	case typePing:
		return new(Ping)
	case typePong:
		return new(Pong)
	case typeReport:
		return new(Report)
	case typeCrowdQuery:
		return new(CrowdQuery)
	case typeCrowd:
		return new(Crowd)
	case typeEdges:
		return new(Edges)
	case typeAccept:
		return new(Accept)
	}
	return nil
}

func (m *Accept) codeFields(c *codec) {
	codeUint(c, &m.Rendition)
}

func (m *Hello) codeFields(c *codec) {
	codeUint(c, &m.Version)
	c.codeText(&m.Video)
}

func (m *Welcome) codeFields(c *codec) {
	codeUint(c, &m.Version)
	codeUint(c, &m.Revision)
}

func (m *Cancel) codeFields(c *codec) {
	codeUint(c, &m.ID)
	c.codeList(&m.Tiles)
}

func (m *Goodbye) codeFields(c *codec) {
	codeUint(c, &m.Code)
	c.codeText(&m.Text)
}

func (m *Ping) codeFields(c *codec) {
	codeUint(c, &m.Token)
}

func (m *Pong) codeFields(c *codec) {
	codeUint(c, &m.Token)
}

func (m *CrowdQuery) codeFields(c *codec) {
	codeUint(c, &m.Segment)
}

func (m *Crowd) codeFields(c *codec) {
	codeUint(c, &m.Segment)
	c.codeList(&m.Counts)
}

func (m *Request) codeFields(c *codec) {
	codeUint(c, &m.ID)
	codeUint(c, &m.Kind)
	codeUint(c, &m.Quality)
	codeUint(c, &m.Priority)
	codeUint(c, &m.Segment)
	c.codeMillis(&m.Deadline)
	c.codeMillis(&m.Buffer)
	codeUint(c, &m.Throughput)
	c.codeList(&m.Tiles)
}

func (m *Chunk) codeFields(c *codec) {
	codeUint(c, &m.ID)
	codeUint(c, &m.Tile)
	codeUint(c, &m.Quality)
	codeUint(c, &m.Source)
	codeUint(c, &m.PSNR)
	codeUint(c, &m.Size)
	codeUint(c, &m.Hash)
	codeUint(c, &m.Offset)
	c.codeRest(&m.Data)
}

func (m *Failure) codeFields(c *codec) {
	codeUint(c, &m.ID)
	codeUint(c, &m.Tile)
	codeUint(c, &m.Code)
	c.codeText(&m.Text)
}

func (m *Report) codeFields(c *codec) {
	codeUint(c, &m.Segment)
	codeUint(c, &m.Gaze)
	codeUint(c, &m.Sharp)
	codeUint(c, &m.Bitrate)
	c.codeMillis(&m.Stalled)
}

func (m *Edges) codeFields(c *codec) {
	count := c.codeLength(len(m.List), MaxEdges)
	if c.reading && count > 0 {
		m.List = make([]Edge, count)
	}
	for i := range count {
		edge := &m.List[i]
		c.codeText(&edge.Name)
		c.codeText(&edge.URL)
		codeUint(c, &edge.Load)
		codeUint(c, &edge.Leaving)
	}
}
