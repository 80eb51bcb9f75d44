package manifest

import (
	"fmt"
	"strconv"
)

// hashDigits is the length of a Hash in hexadecimal.
const hashDigits = 16

// Hash is an XXH64 digest with seed 0. In JSON it is 16 hexadecimal digits.
type Hash uint64

// String returns the hash as 16 hexadecimal digits.
func (h Hash) String() string { return fmt.Sprintf("%016x", uint64(h)) }

// MarshalText implements encoding.TextMarshaler.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hash) UnmarshalText(text []byte) error {
	value, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil || len(text) != hashDigits {
		return fmt.Errorf("hash %.40q is not 16 hexadecimal digits", text)
	}
	*h = Hash(value)
	return nil
}
