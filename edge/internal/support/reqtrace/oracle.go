// This file reads oracleGeneral, the binary trace format of the cache simulator libCacheSim.

package reqtrace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// An oracleGeneral file is a sequence of little-endian records, with no header. These are the offsets in a record.
const (
	oracleSecondsOffset     = 0  // uint32
	oracleObjectOffset      = 4  // uint64
	oracleSizeOffset        = 12 // uint32
	oracleNextRequestOffset = 16 // int64
	oracleRecordBytes       = 24
)

// oracleRecord is one request for one object.
type oracleRecord struct {
	time   time.Duration
	object uint64
	size   uint32 // in bytes
	// nextRequest is the index of the next record with the same object. A small negative number or math.MaxInt64
	// stands where there is no such index.
	nextRequest int64
}

func decodeOracleRecord(data *[oracleRecordBytes]byte) oracleRecord {
	seconds := binary.LittleEndian.Uint32(data[oracleSecondsOffset:])
	return oracleRecord{
		time:        time.Duration(seconds) * time.Second,
		object:      binary.LittleEndian.Uint64(data[oracleObjectOffset:]),
		size:        binary.LittleEndian.Uint32(data[oracleSizeOffset:]),
		nextRequest: int64(binary.LittleEndian.Uint64(data[oracleNextRequestOffset:])),
	}
}

// isPlausible reports whether the record can come from a trace. The format has no magic number, but in any other file
// nextRequest soon has a value that is neither an index nor one of the markers.
func (r oracleRecord) isPlausible() bool {
	const (
		lowestMarker = -2
		highestIndex = 1 << 40 // far beyond MaxRows
	)
	inRange := r.nextRequest >= lowestMarker && r.nextRequest <= highestIndex
	return inRange || r.nextRequest == math.MaxInt64
}

// readOracleGeneral adds the records of an oracleGeneral trace to b. Each record becomes a request of its own, and
// each object a segment of a single video. Like libCacheSim, it skips objects of size 0 and keeps the file's order.
func readOracleGeneral(in io.Reader, b *builder) error {
	video := b.videoHandle("objects")
	segmentOfObject := map[uint64]uint32{}
	var buffer [oracleRecordBytes]byte // reused for each record
	var now time.Duration

	for number := 1; ; number++ {
		record, err := readOracleRecord(in, &buffer, number)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if record.size == 0 {
			continue
		}

		segment, known := segmentOfObject[record.object]
		if !known {
			segment = uint32(len(segmentOfObject))
			segmentOfObject[record.object] = segment
		}
		now = max(now, record.time) // time never goes back, so that sorting the steps keeps their order

		step := Step{Type: abi.Requested, Time: now}
		file := abi.File{Key: abi.Key{Video: video, Segment: segment}, Size: record.size}
		if err := b.addRow(step, file, false); err != nil {
			return err
		}
	}
}

// readOracleRecord reads the next record through buffer, or returns io.EOF after the last. The record's number,
// counted from 1, goes into the error if the record is incomplete or implausible.
func readOracleRecord(in io.Reader, buffer *[oracleRecordBytes]byte, number int) (oracleRecord, error) {
	n, err := io.ReadFull(in, buffer[:])
	incomplete := n > 0 && errors.Is(err, io.ErrUnexpectedEOF)
	if err != nil && !incomplete {
		return oracleRecord{}, err
	}

	record := decodeOracleRecord(buffer)
	if incomplete || !record.isPlausible() {
		return oracleRecord{}, fmt.Errorf(
			"it is neither CSV nor whole oracleGeneral: record %d is cut short or makes no sense", number)
	}
	return record, nil
}
