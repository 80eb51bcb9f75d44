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

const oracleRecordBytes = 24

// readOracleGeneral reads libCacheSim's binary format: u32 seconds, u64 object,
// u32 size, i64 index of the next request. Each record is a request of its own
// and each object a segment of one video. Like libCacheSim it skips objects of
// size 0, and keeps the file's order.
func readOracleGeneral(in io.Reader, b *builder) error {
	le, video, objects := binary.LittleEndian, b.video("objects"), map[uint64]uint32{}
	var record [oracleRecordBytes]byte
	var now time.Duration
	for number := 1; ; number++ {
		n, err := io.ReadFull(in, record[:])
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && (n == 0 || !errors.Is(err, io.ErrUnexpectedEOF)) {
			return err
		}
		// The format has no magic number, but this field betrays other files.
		if next := int64(le.Uint64(record[16:])); err != nil || next < -2 || next > 1<<40 && next != math.MaxInt64 {
			return fmt.Errorf("it is neither CSV nor whole oracleGeneral: record %d is cut short or makes no sense", number)
		}
		object, size := le.Uint64(record[4:]), le.Uint32(record[12:])
		if size == 0 {
			continue
		}
		segment, known := objects[object]
		if !known {
			segment = uint32(len(objects))
			objects[object] = segment
		}
		now = max(now, time.Duration(le.Uint32(record[:]))*time.Second)
		file := abi.File{Key: abi.Key{Video: video, Segment: segment}, Size: size}
		if err := b.add(Step{Type: abi.Requested, Time: now}, file, false); err != nil {
			return err
		}
	}
}
