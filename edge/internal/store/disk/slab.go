package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/shared/manifest"
)

// A slab is records one after another and, once it is finished, a table of them.
const (
	recordMagic = "PTR1"
	tableMagic  = "PTT1"
	headerBytes = 32 // magic, size and lives, key, hash of the data, check
	rowBytes    = 12 // key, offset and lives
	footerBytes = 16 // rows, magic, check

	// A size or an offset shares its 32 bits with a count of lives.
	livesShift = 30
	offsetMask = 1<<livesShift - 1
	// longestSlab is more than the ring ever writes to one.
	longestSlab = 2*maxSlabBytes + manifest.MaxFileBytes
)

var le = binary.LittleEndian

func hashOf(data []byte) uint64 { return xxhash.Sum64(data) }

// place is where a record lies. With its key it is all that the index holds: 16 bytes, and no pointer.
type place struct{ slab, packed uint32 }

func (p place) offset() int64 { return int64(p.packed & offsetMask) }
func (p place) lives() uint8  { return uint8(p.packed >> livesShift) }

func (p place) with(lives uint8) place {
	return place{p.slab, p.packed&offsetMask | uint32(lives)<<livesShift}
}

type row struct {
	key uint64
	at  place
}

type header struct {
	key, hash uint64
	size      int
	lives     uint8
}

// check ties bytes to where they were written, so that a copy elsewhere, even inside a cached file, is not believed.
func check(data []byte, slab uint32, offset int64) uint64 {
	return hashOf(data) ^ (uint64(slab)<<32 | uint64(offset))
}

func appendRecord(b []byte, at place, key, hash uint64, data []byte) []byte {
	start := len(b)
	b = le.AppendUint32(append(b, recordMagic...), uint32(len(data))|uint32(at.lives())<<livesShift)
	b = le.AppendUint64(le.AppendUint64(b, key), hash)
	return append(le.AppendUint64(b, check(b[start:], at.slab, at.offset())), data...)
}

func parseHeader(b []byte, at place) (h header, ok bool) {
	if len(b) < headerBytes || string(b[:4]) != recordMagic || le.Uint64(b[24:]) != check(b[:24], at.slab, at.offset()) {
		return h, false
	}
	packed := le.Uint32(b[4:])
	h = header{key: le.Uint64(b[8:]), hash: le.Uint64(b[16:]), size: int(packed & offsetMask), lives: uint8(packed >> livesShift)}
	return h, h.size <= manifest.MaxFileBytes
}

func readHeader(f io.ReaderAt, key uint64, at place) (header, error) {
	var b [headerBytes]byte
	if _, err := f.ReadAt(b[:], at.offset()); err != nil {
		return header{}, err
	}
	h, ok := parseHeader(b[:], at)
	if !ok || h.key != key {
		return h, errors.New("its header fails its check")
	}
	return h, nil
}

// readRecord opens the slab each time, which costs microseconds, so that thousands of slabs take no descriptors.
func readRecord(dir string, key uint64, at place) (data []byte, hash uint64, err error) {
	f, err := os.Open(slabPath(dir, at.slab))
	if err != nil {
		return nil, 0, err
	}
	defer io.Closer(f).Close()
	h, err := readHeader(f, key, at)
	if err == nil {
		data = make([]byte, h.size)
		_, err = f.ReadAt(data, at.offset()+headerBytes)
	}
	if err == nil && hashOf(data) != h.hash {
		err = errors.New("it fails its hash")
	}
	if err != nil {
		return nil, 0, fmt.Errorf("the record at byte %d of %s: %w", at.offset(), slabName(at.slab), err)
	}
	return data, h.hash, nil
}

// appendTable adds the table of a slab whose records end at an offset.
func appendTable(b []byte, rows []row, slab uint32, end int64) []byte {
	start := len(b)
	for _, r := range rows {
		b = le.AppendUint32(le.AppendUint64(b, r.key), r.at.packed)
	}
	b = append(le.AppendUint32(b, uint32(len(rows))), tableMagic...)
	return le.AppendUint64(b, check(b[start:], slab, end))
}

// countRows returns how many rows a slab's footer claims.
func countRows(f io.ReaderAt, size int64) (int, bool) {
	var footer [footerBytes]byte
	if _, err := f.ReadAt(footer[:], size-footerBytes); err != nil || string(footer[4:8]) != tableMagic {
		return 0, false
	}
	n := int64(le.Uint32(footer[:]))
	return int(n), size <= longestSlab && n*(rowBytes+headerBytes)+footerBytes <= size
}

func readTable(f io.ReaderAt, slab uint32, size int64) (rows []row, ok bool) {
	n, ok := countRows(f, size)
	if !ok {
		return nil, false
	}
	b := make([]byte, n*rowBytes+footerBytes)
	end, sum := size-int64(len(b)), len(b)-8
	if _, err := f.ReadAt(b, end); err != nil || le.Uint64(b[sum:]) != check(b[:sum], slab, end) {
		return nil, false
	}
	rows = make([]row, n)
	for i := range rows {
		rows[i] = row{le.Uint64(b[i*rowBytes:]), place{slab, le.Uint32(b[i*rowBytes+8:])}}
	}
	return rows, true
}

// scan finds the whole records of a slab that has no table, and where the last ends. It steps over damage.
func scan(b []byte, slab uint32) (rows []row, end int64) {
	for i := 0; ; {
		skip := bytes.Index(b[i:], []byte(recordMagic))
		if skip < 0 {
			return rows, end
		}
		i += skip
		at, body := place{slab, uint32(i)}, i+headerBytes
		if h, ok := parseHeader(b[i:], at); ok && h.size <= len(b)-body && hashOf(b[body:body+h.size]) == h.hash {
			rows, i = append(rows, row{h.key, at.with(h.lives)}), body+h.size
			end = int64(i)
		} else {
			i++
		}
	}
}
