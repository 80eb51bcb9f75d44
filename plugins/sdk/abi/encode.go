// This file writes events and answers, in the layout that codec.go gives. It runs for
// every request, and allocates only if the caller's buffer has to grow.

package abi

import "math"

// AppendEvent appends an event's bytes to b.
func AppendEvent(b []byte, event *Event) []byte {
	start := len(b)
	const filesAtPlaceholder = 0
	b = append32(b, uint32(event.Type), uint32(len(event.Files)), filesAtPlaceholder, fileBytes)
	b = append64(b, uint64(event.Time))

	switch event.Type {
	case Started:
		b = append64(b, event.Capacity, event.Actions)
		b = appendSettings(b, event.Settings)
	case Described:
		b = appendVideo(b, &event.Video)
	case ViewerLeft:
		b = append64(b, event.Viewer)
	case Requested:
		b = appendRequest(b, &event.Request)
		b = append64(b, event.Free)
	case Offered:
		b = append64(b, event.Free)
	case Missed:
		b = appendRequest(b, &event.Request)
		b = appendOutlook(b, &event.Outlook)
	}

	for (len(b)-start)%filesAlignment != 0 {
		b = append(b, 0)
	}
	filesAt := uint32(len(b) - start)
	littleEndian.PutUint32(b[start+filesAtOffset:], filesAt)
	return appendFiles(b, event.Files)
}

func appendSettings(b []byte, settings []Setting) []byte {
	b = append32(b, uint32(len(settings)))
	for _, setting := range settings {
		b = appendText(b, setting.Name)
		b = appendText(b, setting.Value)
	}
	return b
}

func appendVideo(b []byte, video *Video) []byte {
	b = append64(b, uint64(video.Segment))
	b = append32(b, video.Handle, video.Rows, video.Cols, video.Qualities, video.Segments)
	b = appendText(b, video.ID)

	var flags uint32
	if video.Compact {
		flags |= videoFlagCompact
	}
	return append32(b, flags)
}

// appendRequest appends a request's fields other than its files, which end the event.
func appendRequest(b []byte, request *Request) []byte {
	b = append64(b, request.Viewer, uint64(request.Buffer))
	return appendFloats(b, request.Throughput, request.Backhaul)
}

func appendOutlook(b []byte, outlook *Outlook) []byte {
	b = appendFloats(b, outlook.ServiceRate, outlook.ArrivalRate, outlook.Share, outlook.BasePSNR, outlook.FetchedPSNR)

	b = append32(b, uint32(len(outlook.Methods)), methodBytes)
	for _, method := range outlook.Methods {
		b = append64(b, uint64(method.ID))
		b = appendFloats(b, method.PSNR)
		b = append64(b, uint64(method.Work), uint64(method.Tiles), method.Bytes, method.OriginBytes)
		b = appendFloats(b, method.BasePSNR, method.FetchedPSNR)
	}

	return append64(b, uint64(outlook.Deadline), outlook.Backlog)
}

func appendFiles(b []byte, files []File) []byte {
	for i := range files {
		file := &files[i]

		// The bytes of the flags, the score, Below and Life are written as one number.
		flags := uint32(file.Score)<<8 | uint32(file.Below)<<16 | uint32(file.Life)<<24
		if file.Hit {
			flags |= flagHit
		}
		if file.Planned {
			flags |= flagPlanned
		}
		if file.Keyed {
			flags |= flagKeyed
		}
		b = append32(b, file.Video, file.Segment, file.tileQualityKind(), file.Size, uint32(file.Slot), flags)
	}
	return b
}

// tileQualityKind packs the last three fields of a key into the four bytes that they take.
func (k Key) tileQualityKind() uint32 {
	return uint32(k.Tile) | uint32(k.Quality)<<16 | uint32(k.Kind)<<24
}

// AppendActions appends an answer's bytes to b. It cuts a Text that is too long.
func AppendActions(b []byte, actions []Action) []byte {
	const maxTextBytes = math.MaxUint16 - actionBytes // so that the action's length fits in its u16

	for i := range actions {
		action := &actions[i]
		if action.Type == Prefetch {
			key := &action.Key
			b = append32(b, actionHeader(Prefetch, prefetchBytes), key.Video, key.Segment, key.tileQualityKind())
			continue
		}

		text := action.Text[:min(len(action.Text), maxTextBytes)]
		b = append32(b, actionHeader(action.Type, actionBytes+len(text)), action.Value)
		b = append(b, text...)
	}
	return b
}

// actionHeader packs an action's type and length into the four bytes that they take.
func actionHeader(actionType ActionType, length int) uint32 {
	return uint32(actionType) | uint32(length)<<16
}

func append32(b []byte, values ...uint32) []byte {
	for _, value := range values {
		b = littleEndian.AppendUint32(b, value)
	}
	return b
}

func append64(b []byte, values ...uint64) []byte {
	for _, value := range values {
		b = littleEndian.AppendUint64(b, value)
	}
	return b
}

func appendFloats(b []byte, values ...float64) []byte {
	for _, value := range values {
		b = littleEndian.AppendUint64(b, math.Float64bits(value))
	}
	return b
}

func appendText(b []byte, text string) []byte {
	b = append32(b, uint32(len(text)))
	return append(b, text...)
}
