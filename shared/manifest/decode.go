package manifest

// This file reads the package's JSON documents, manifest.json and library.json, which both carry a format version.

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

// byteOrderMark is what some editors put at the start of a UTF-8 file, and encoding/json refuses.
const byteOrderMark = "\uFEFF"

// decodeVersioned reads a JSON document of at most maxBytes into the value that into
// points to. name is what error messages call the document.
func decodeVersioned(name string, data []byte, maxBytes int, into any) error {
	if len(data) > maxBytes {
		return fmt.Errorf("%s is larger than the limit of %d bytes", name, maxBytes)
	}
	data = bytes.TrimPrefix(data, []byte(byteOrderMark))

	// The version is read alone first, since the fields of a later version may have other types.
	var header struct{ Version int }
	if err := json.Unmarshal(data, &header); err != nil {
		return fmt.Errorf("%s is not valid UTF-8 JSON: %w", name, err)
	}
	if err := checkVersion(header.Version); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}

	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// checkVersion reports why this release cannot read a format version, or nil.
func checkVersion(version int) error {
	switch {
	case version < 1:
		return errors.New("no format version: was it written by panotile pack?")
	case version > Version:
		return fmt.Errorf("format version %d is newer than this release reads (%d): upgrade Panotile", version, Version)
	}
	return nil
}
