package abi

import (
	"encoding/binary"
	"errors"
	"math"
	"time"
)

const (
	fileBytes     = 24
	methodBytes   = 64
	actionBytes   = 8
	prefetchBytes = 16
)

var le = binary.LittleEndian

// ErrMalformed reports bytes that are no event, or no list of actions.
var ErrMalformed = errors.New("a record runs past the end of its buffer")

// AppendEvent appends an event's bytes to b.
func AppendEvent(b []byte, e *Event) []byte {
	start := len(b)
	b = append32(b, uint32(e.Type), uint32(len(e.Files)), 0, fileBytes)
	b = append64(b, uint64(e.Time))
	switch e.Type {
	case Started:
		b = append32(append64(b, e.Capacity, e.Actions), uint32(len(e.Settings)))
		for _, s := range e.Settings {
			b = appendText(appendText(b, s.Name), s.Value)
		}
	case Described:
		v := &e.Video
		b = append32(append64(b, uint64(v.Segment)), v.Handle, v.Rows, v.Cols, v.Qualities, v.Segments)
		b = appendText(b, v.ID)
	case ViewerLeft:
		b = append64(b, e.Viewer)
	case Requested:
		b = append64(appendRequest(b, &e.Request), e.Free)
	case Offered:
		b = append64(b, e.Free)
	case Missed:
		o := &e.Outlook
		b = appendFloats(appendRequest(b, &e.Request), o.ServiceRate, o.ArrivalRate, o.Share, o.BasePSNR, o.FetchedPSNR)
		b = append32(b, uint32(len(o.Methods)), methodBytes)
		for _, m := range o.Methods {
			b = append64(b, uint64(m.ID), math.Float64bits(m.PSNR), uint64(m.Work), uint64(m.Tiles), m.Bytes, m.OriginBytes)
			b = appendFloats(b, m.BasePSNR, m.FetchedPSNR)
		}
		b = append64(b, uint64(o.Deadline), o.Backlog)
	}
	for (len(b)-start)%8 != 0 {
		b = append(b, 0)
	}
	le.PutUint32(b[start+8:], uint32(len(b)-start))
	for i := range e.Files {
		f := &e.Files[i]
		flags := uint32(f.Score)<<8 | uint32(f.Below)<<16
		if f.Hit {
			flags |= 1
		}
		if f.Planned {
			flags |= 2
		}
		b = append32(b, f.Video, f.Segment, f.place(), f.Size, uint32(f.Slot), flags)
	}
	return b
}

// place packs the last three fields of a key.
func (k Key) place() uint32 { return uint32(k.Tile) | uint32(k.Quality)<<16 | uint32(k.Kind)<<24 }

func parseKey(b []byte) Key {
	return Key{Video: le.Uint32(b), Segment: le.Uint32(b[4:]), Tile: le.Uint16(b[8:]), Quality: b[10], Kind: Kind(b[11])}
}

func appendRequest(b []byte, r *Request) []byte {
	return appendFloats(append64(b, r.Viewer, uint64(r.Buffer)), r.Throughput, r.Backhaul)
}

// ParseEvent reads an event into e, reusing its list of files. It skips fields
// that a later release added, and reads as zero those that an earlier one lacked.
func ParseEvent(b []byte, e *Event) error {
	r := reader(b)
	*e = Event{Type: EventType(r.u32()), Request: Request{Files: e.Files[:0]}}
	count, at, stride := uint64(r.u32()), uint64(r.u32()), uint64(r.u32())
	if at < 24 || stride < fileBytes || at+count*stride > uint64(len(b)) {
		return ErrMalformed
	}
	for ; count > 0; count-- {
		f := b[at+uint64(len(e.Files))*stride:][:fileBytes]
		e.Files = append(e.Files, File{Key: parseKey(f), Size: le.Uint32(f[12:]), Slot: Slot(le.Uint32(f[16:])), Hit: f[20]&1 != 0, Planned: f[20]&2 != 0, Score: f[21], Below: f[22]})
	}
	r = b[16:at]
	e.Time = r.duration()
	switch e.Type {
	case Started:
		e.Capacity, e.Actions = r.u64(), r.u64()
		for n := r.u32(); n > 0 && len(r) > 0; n-- {
			e.Settings = append(e.Settings, Setting{r.text(), r.text()})
		}
	case Described:
		e.Video = Video{Segment: r.duration(), Handle: r.u32(), Rows: r.u32(), Cols: r.u32(), Qualities: r.u32(), Segments: r.u32(), ID: r.text()}
	case ViewerLeft:
		e.Viewer = r.u64()
	case Requested:
		r.request(&e.Request)
		e.Free = r.u64()
	case Offered:
		e.Free = r.u64()
	case Missed:
		r.request(&e.Request)
		e.Outlook = Outlook{ServiceRate: r.float(), ArrivalRate: r.float(), Share: r.float(), BasePSNR: r.float(), FetchedPSNR: r.float()}
		for n, size := r.u32(), r.u32(); n > 0 && size > 0 && len(r) > 0; n-- {
			m := r.take(size)
			e.Outlook.Methods = append(e.Outlook.Methods, Method{
				ID: uint32(m.u64()), PSNR: m.float(), Work: m.duration(),
				Tiles: uint32(m.u64()), Bytes: m.u64(), OriginBytes: m.u64(), BasePSNR: m.float(), FetchedPSNR: m.float(),
			})
		}
		e.Outlook.Deadline, e.Outlook.Backlog = r.duration(), r.u64()
	}
	return nil
}

// AppendActions appends an answer's bytes to b. It cuts a Text that is too long.
func AppendActions(b []byte, actions []Action) []byte {
	for i := range actions {
		a := &actions[i]
		if a.Type == Prefetch {
			b = append32(b, uint32(a.Type)|prefetchBytes<<16, a.Key.Video, a.Key.Segment, a.Key.place())
			continue
		}
		text := a.Text[:min(len(a.Text), math.MaxUint16-actionBytes)]
		b = append(append32(b, uint32(a.Type)|uint32(actionBytes+len(text))<<16, a.Value), text...)
	}
	return b
}

// ParseActions appends the actions of an answer to dst.
func ParseActions(dst []Action, b []byte) ([]Action, error) {
	for len(b) > 0 {
		if len(b) < actionBytes {
			return dst, ErrMalformed
		}
		a, size := Action{Type: ActionType(le.Uint16(b)), Value: le.Uint32(b[4:])}, int(le.Uint16(b[2:]))
		if size < actionBytes || size > len(b) || a.Type == Prefetch && size < prefetchBytes {
			return dst, ErrMalformed
		}
		switch a.Type {
		case Refuse:
			a.Text = string(b[actionBytes:size])
		case Prefetch:
			a.Value, a.Key = 0, parseKey(b[4:])
		}
		dst, b = append(dst, a), b[size:]
	}
	return dst, nil
}

func append32(b []byte, values ...uint32) []byte {
	for _, v := range values {
		b = le.AppendUint32(b, v)
	}
	return b
}

func append64(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = le.AppendUint64(b, v)
	}
	return b
}

func appendFloats(b []byte, values ...float64) []byte {
	for _, v := range values {
		b = le.AppendUint64(b, math.Float64bits(v))
	}
	return b
}

func appendText(b []byte, s string) []byte { return append(append32(b, uint32(len(s))), s...) }

// reader yields zeros once its bytes run out.
type reader []byte

func (r *reader) take(n uint32) reader {
	size := min(uint64(n), uint64(len(*r)))
	head := (*r)[:size]
	*r = (*r)[size:]
	return head
}

func (r *reader) u32() uint32 {
	if b := r.take(4); len(b) == 4 {
		return le.Uint32(b)
	}
	return 0
}

func (r *reader) u64() uint64 {
	if b := r.take(8); len(b) == 8 {
		return le.Uint64(b)
	}
	return 0
}

func (r *reader) float() float64 { return math.Float64frombits(r.u64()) }

func (r *reader) duration() time.Duration { return time.Duration(r.u64()) }

func (r *reader) text() string { return string(r.take(r.u32())) }

func (r *reader) request(into *Request) {
	into.Viewer, into.Buffer, into.Throughput, into.Backhaul = r.u64(), r.duration(), r.float(), r.float()
}
