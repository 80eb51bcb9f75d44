// This file reads events and answers, in the layout that codec.go gives. It runs for
// every request, so it reuses the caller's lists of files and actions.

package abi

import (
	"math"
	"time"
)

// ParseEvent reads an event into event, reusing its list of files. It skips fields
// that a later release added, and reads as zero those that an earlier one lacked.
func ParseEvent(b []byte, event *Event) error {
	header := reader(b)
	eventType := EventType(header.u32())
	fileCount := uint64(header.u32())
	filesAt := uint64(header.u32())
	fileStride := uint64(header.u32())

	*event = Event{Type: eventType, Request: Request{Files: event.Files[:0]}}
	filesEnd := filesAt + fileCount*fileStride
	if filesAt < headerBytes || fileStride < fileBytes || filesEnd > uint64(len(b)) {
		return ErrMalformed
	}
	event.Files = parseFiles(event.Files, b[filesAt:filesEnd], fileStride)

	fields := reader(b[timeOffset:filesAt])
	event.Time = fields.duration()
	switch eventType {
	case Started:
		event.Capacity = fields.u64()
		event.Actions = fields.u64()
		event.Settings = fields.settings()
	case Described:
		event.Video = fields.video()
	case ViewerLeft:
		event.Viewer = fields.u64()
	case Requested:
		fields.request(&event.Request)
		event.Free = fields.u64()
	case Offered:
		event.Free = fields.u64()
	case Missed:
		fields.request(&event.Request)
		fields.outlook(&event.Outlook)
	}
	return nil
}

// parseFiles appends the files in b to dst. b is a whole number of records of stride bytes.
func parseFiles(dst []File, b []byte, stride uint64) []File {
	for len(b) > 0 {
		record := b[:fileBytes]
		dst = append(dst, File{
			Key:     parseKey(record),
			Size:    littleEndian.Uint32(record[fileSizeOffset:]),
			Slot:    Slot(littleEndian.Uint32(record[fileSlotOffset:])),
			Hit:     record[fileFlagsOffset]&flagHit != 0,
			Planned: record[fileFlagsOffset]&flagPlanned != 0,
			Keyed:   record[fileFlagsOffset]&flagKeyed != 0,
			Score:   record[fileScoreOffset],
			Below:   record[fileBelowOffset],
			Life:    record[fileLifeOffset],
		})
		b = b[stride:]
	}
	return dst
}

func parseKey(b []byte) Key {
	return Key{
		Video:   littleEndian.Uint32(b),
		Segment: littleEndian.Uint32(b[keySegmentOffset:]),
		Tile:    littleEndian.Uint16(b[keyTileOffset:]),
		Quality: b[keyQualityOffset],
		Kind:    Kind(b[keyKindOffset]),
	}
}

// ParseActions appends the actions of an answer to dst. With an error, it returns those before the damage.
func ParseActions(dst []Action, b []byte) ([]Action, error) {
	for len(b) > 0 {
		if len(b) < actionBytes {
			return dst, ErrMalformed
		}
		action := Action{Type: ActionType(littleEndian.Uint16(b))}
		length := int(littleEndian.Uint16(b[actionLengthOffset:]))

		minLength := actionBytes
		if action.Type == Prefetch {
			minLength = prefetchBytes
		}
		if length < minLength || length > len(b) {
			return dst, ErrMalformed
		}

		if action.Type == Prefetch {
			action.Key = parseKey(b[actionValueOffset:])
		} else {
			action.Value = littleEndian.Uint32(b[actionValueOffset:])
		}
		if action.Type == Refuse {
			action.Text = string(b[actionBytes:length])
		}

		dst = append(dst, action)
		b = b[length:]
	}
	return dst, nil
}

// reader is the bytes that are left to read. It yields zeros once they run out,
// which is how the fields that an earlier release lacked come to be zero.
type reader []byte

// take reads n bytes, or all that are left if those are fewer.
func (r *reader) take(n uint32) reader {
	size := min(uint64(n), uint64(len(*r)))
	head := (*r)[:size]
	*r = (*r)[size:]
	return head
}

func (r *reader) u32() uint32 {
	b := r.take(4)
	if len(b) < 4 {
		return 0
	}
	return littleEndian.Uint32(b)
}

func (r *reader) u64() uint64 {
	b := r.take(8)
	if len(b) < 8 {
		return 0
	}
	return littleEndian.Uint64(b)
}

func (r *reader) float() float64 { return math.Float64frombits(r.u64()) }

func (r *reader) duration() time.Duration { return time.Duration(r.u64()) }

func (r *reader) text() string {
	length := r.u32()
	return string(r.take(length))
}

// settings reads a count and that many settings. A damaged count stops at the end of the bytes.
func (r *reader) settings() []Setting {
	var settings []Setting
	count := r.u32()
	for i := uint32(0); i < count && len(*r) > 0; i++ {
		name := r.text()
		value := r.text()
		settings = append(settings, Setting{Name: name, Value: value})
	}
	return settings
}

func (r *reader) video() Video {
	var video Video
	video.Segment = r.duration()
	video.Handle = r.u32()
	video.Rows = r.u32()
	video.Cols = r.u32()
	video.Qualities = r.u32()
	video.Segments = r.u32()
	video.ID = r.text()
	video.Compact = r.u32()&videoFlagCompact != 0
	return video
}

// request reads a request's fields other than its files, which it leaves as they are.
func (r *reader) request(into *Request) {
	into.Viewer = r.u64()
	into.Buffer = r.duration()
	into.Throughput = r.float()
	into.Backhaul = r.float()
}

func (r *reader) outlook(into *Outlook) {
	into.ServiceRate = r.float()
	into.ArrivalRate = r.float()
	into.Share = r.float()
	into.BasePSNR = r.float()
	into.FetchedPSNR = r.float()
	into.Methods = r.methods()
	into.Deadline = r.duration()
	into.Backlog = r.u64()
}

// methods reads a count, a stride and that many methods. A damaged count stops at the end of the bytes.
func (r *reader) methods() []Method {
	count := r.u32()
	stride := r.u32()
	if stride == 0 {
		return nil
	}

	var methods []Method
	for i := uint32(0); i < count && len(*r) > 0; i++ {
		record := r.take(stride)
		methods = append(methods, record.method())
	}
	return methods
}

func (r *reader) method() Method {
	var method Method
	method.ID = uint32(r.u64())
	method.PSNR = r.float()
	method.Work = r.duration()
	method.Tiles = uint32(r.u64())
	method.Bytes = r.u64()
	method.OriginBytes = r.u64()
	method.BasePSNR = r.float()
	method.FetchedPSNR = r.float()
	return method
}
