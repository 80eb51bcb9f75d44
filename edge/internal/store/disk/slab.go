package disk

// This file has the format of a slab. A slab is records one after another and, once it is sealed, a
// table of them. Numbers are little-endian, and sizes below are in bytes.
//
//	record  "PTR1", size and lives (4), key (8), hash of the data (8), checksum (8), the data
//	table   for each record a row: key (8), offset and lives (4)
//	        then a footer: the number of rows (4), "PTT1", checksum (8)
//
// A record's checksum covers the header before it, and a table's covers the table before it.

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

// A record's header.
const (
	recordMagic          = "PTR1"
	headerSizeOffset     = 4
	headerKeyOffset      = 8
	headerHashOffset     = 16
	headerChecksumOffset = 24
	headerBytes          = 32
)

// A slab's table.
const (
	rowLocationOffset    = 8
	rowBytes             = 12
	tableMagic           = "PTT1"
	footerMagicOffset    = 4
	footerChecksumOffset = 8
	footerBytes          = 16
	checksumBytes        = 8
)

// A size or an offset shares its 32 bits with a count of lives, which takes the top two.
const (
	livesShift = 30
	valueMask  = 1<<livesShift - 1
)

// slabSizeLimit is more than the ring ever writes to one slab. It bounds what a damaged one makes the edge read.
const slabSizeLimit = 2*maxSlabBytes + manifest.MaxFileBytes

var littleEndian = binary.LittleEndian

func hashOf(data []byte) uint64 { return xxhash.Sum64(data) }

// location is where a record lies, and how many lives it has. With its key it is all that the index
// holds of a record: 16 bytes, and no pointer for the garbage collector to follow.
type location struct {
	slab           uint32 // the slab's number
	offsetAndLives uint32
}

func newLocation(slab, offset uint32, lives uint8) location {
	return location{slab: slab, offsetAndLives: offset&valueMask | uint32(lives)<<livesShift}
}

func (l location) offset() int64 { return int64(l.offsetAndLives & valueMask) }
func (l location) lives() uint8  { return uint8(l.offsetAndLives >> livesShift) }

func (l location) withLives(lives uint8) location {
	return newLocation(l.slab, uint32(l.offset()), lives)
}

// sameRecord reports whether two locations are the same but for their lives.
func (l location) sameRecord(other location) bool {
	return l.slab == other.slab && l.offset() == other.offset()
}

// tableRow is what a slab's table has of one record.
type tableRow struct {
	key uint64
	loc location
}

// header is what precedes a record's data.
type header struct {
	key   uint64
	hash  uint64 // of the data
	size  int    // of the data
	lives uint8
}

// checksum ties bytes to the place where they were written, so that a copy of them elsewhere,
// even inside a cached file, is not believed.
func checksum(data []byte, slab uint32, offset int64) uint64 {
	position := uint64(slab)<<32 | uint64(offset)
	return hashOf(data) ^ position
}

// appendRecord appends to buffer the record that is to be written at loc.
func appendRecord(buffer []byte, loc location, key, hash uint64, data []byte) []byte {
	start := len(buffer)
	sizeAndLives := uint32(len(data)) | uint32(loc.lives())<<livesShift

	buffer = append(buffer, recordMagic...)
	buffer = littleEndian.AppendUint32(buffer, sizeAndLives)
	buffer = littleEndian.AppendUint64(buffer, key)
	buffer = littleEndian.AppendUint64(buffer, hash)
	buffer = littleEndian.AppendUint64(buffer, checksum(buffer[start:], loc.slab, loc.offset()))
	return append(buffer, data...)
}

// parseHeader decodes the header at the start of data, which was read from loc. It reports false
// unless the header is whole, passes its checksum and has a possible size.
func parseHeader(data []byte, loc location) (header, bool) {
	if len(data) < headerBytes || string(data[:len(recordMagic)]) != recordMagic {
		return header{}, false
	}
	stored := littleEndian.Uint64(data[headerChecksumOffset:])
	if stored != checksum(data[:headerChecksumOffset], loc.slab, loc.offset()) {
		return header{}, false
	}

	sizeAndLives := littleEndian.Uint32(data[headerSizeOffset:])
	h := header{
		key:   littleEndian.Uint64(data[headerKeyOffset:]),
		hash:  littleEndian.Uint64(data[headerHashOffset:]),
		size:  int(sizeAndLives & valueMask),
		lives: uint8(sizeAndLives >> livesShift),
	}
	return h, h.size <= manifest.MaxFileBytes
}

// readRecord returns the checked data of a key's record, and its hash. It opens the slab each time,
// which costs microseconds, so that thousands of slabs take no file descriptors.
func readRecord(dir string, key uint64, loc location) (data []byte, hash uint64, err error) {
	file, err := os.Open(slabPath(dir, loc.slab))
	if err != nil {
		return nil, 0, err
	}
	defer io.Closer(file).Close()

	data, hash, err = readRecordFrom(file, key, loc)
	if err != nil {
		return nil, 0, fmt.Errorf("the record at byte %d of %s: %w", loc.offset(), slabName(loc.slab), err)
	}
	return data, hash, nil
}

// readRecordFrom reads and checks a key's record in an open slab.
func readRecordFrom(file io.ReaderAt, key uint64, loc location) (data []byte, hash uint64, err error) {
	var encoded [headerBytes]byte
	if _, err := file.ReadAt(encoded[:], loc.offset()); err != nil {
		return nil, 0, err
	}
	h, ok := parseHeader(encoded[:], loc)
	if !ok || h.key != key {
		return nil, 0, errors.New("its header fails its check")
	}

	data = make([]byte, h.size)
	if _, err := file.ReadAt(data, loc.offset()+headerBytes); err != nil {
		return nil, 0, err
	}
	if hashOf(data) != h.hash {
		return nil, 0, errors.New("it fails its hash")
	}
	return data, h.hash, nil
}

// appendTable appends to buffer the table of a slab whose records end at tableOffset.
func appendTable(buffer []byte, rows []tableRow, slab uint32, tableOffset int64) []byte {
	start := len(buffer)
	for _, row := range rows {
		buffer = littleEndian.AppendUint64(buffer, row.key)
		buffer = littleEndian.AppendUint32(buffer, row.loc.offsetAndLives)
	}
	buffer = littleEndian.AppendUint32(buffer, uint32(len(rows)))
	buffer = append(buffer, tableMagic...)
	return littleEndian.AppendUint64(buffer, checksum(buffer[start:], slab, tableOffset))
}

// readRowCount returns how many rows a slab's footer claims. It reports false if there is no footer,
// or if a slab of this size could not have so many records.
func readRowCount(file io.ReaderAt, slabSize int64) (int, bool) {
	var footer [footerBytes]byte
	if _, err := file.ReadAt(footer[:], slabSize-footerBytes); err != nil {
		return 0, false
	}
	if string(footer[footerMagicOffset:footerChecksumOffset]) != tableMagic {
		return 0, false
	}

	count := int64(littleEndian.Uint32(footer[:]))
	leastSize := count*(rowBytes+headerBytes) + footerBytes
	return int(count), leastSize <= slabSize && slabSize <= slabSizeLimit
}

// readTable returns the rows of a slab's table. It reports false if the table is missing or damaged.
func readTable(file io.ReaderAt, slab uint32, slabSize int64) ([]tableRow, bool) {
	count, ok := readRowCount(file, slabSize)
	if !ok {
		return nil, false
	}

	table := make([]byte, count*rowBytes+footerBytes)
	tableOffset := slabSize - int64(len(table))
	if _, err := file.ReadAt(table, tableOffset); err != nil {
		return nil, false
	}
	checksumOffset := len(table) - checksumBytes
	stored := littleEndian.Uint64(table[checksumOffset:])
	if stored != checksum(table[:checksumOffset], slab, tableOffset) {
		return nil, false
	}

	rows := make([]tableRow, count)
	for i := range rows {
		encoded := table[i*rowBytes:]
		rows[i] = tableRow{
			key: littleEndian.Uint64(encoded),
			loc: location{slab: slab, offsetAndLives: littleEndian.Uint32(encoded[rowLocationOffset:])},
		}
	}
	return rows, true
}

// scanRecords finds the whole records in the content of a slab that has no table, and returns their
// rows and where the last one ends. It steps over damage by searching for the next magic.
func scanRecords(content []byte, slab uint32) (rows []tableRow, end int64) {
	offset := 0
	for {
		skipped := bytes.Index(content[offset:], []byte(recordMagic))
		if skipped < 0 {
			return rows, end
		}
		offset += skipped

		loc := newLocation(slab, uint32(offset), 0)
		h, ok := parseWholeRecord(content[offset:], loc)
		if !ok {
			offset++
			continue
		}
		rows = append(rows, tableRow{key: h.key, loc: loc.withLives(h.lives)})
		offset += headerBytes + h.size
		end = int64(offset)
	}
}

// parseWholeRecord returns the header of the record at the start of data, if the record's data is all
// there and passes its hash.
func parseWholeRecord(data []byte, loc location) (header, bool) {
	h, ok := parseHeader(data, loc)
	if !ok {
		return header{}, false
	}
	body := data[headerBytes:]
	return h, h.size <= len(body) && hashOf(body[:h.size]) == h.hash
}
