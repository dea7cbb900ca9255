// Package workload makes the rows and the requests that benchmarks send to a
// key-value store, checks the answers, and times them.
package workload

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
)

// The sizes of a row's parts, in bytes.
const (
	KeySize   = 16
	ValueSize = 100
	RowSize   = KeySize + ValueSize

	versionSize = 8
	textSize    = ValueSize - versionSize
)

// Scramble maps numbers one to one to others that look random. It is the last step of
// the SplitMix64 generator.
func Scramble(n uint64) uint64 {
	n = (n ^ n>>30) * 0xbf58476d1ce4e5b9
	n = (n ^ n>>27) * 0x94d049bb133111eb
	return n ^ n>>31
}

// Key appends the key of a row: hexadecimal digits, in no relation to the row's number.
func Key(dst []byte, row int64) []byte {
	var n [KeySize / 2]byte
	binary.BigEndian.PutUint64(n[:], Scramble(uint64(row)))
	return hex.AppendEncode(dst, n[:])
}

// Value appends a value for a key: the version, and text that follows from both. So a
// reader can check it without knowing which write was the last.
func Value(dst, key []byte, version uint32) []byte {
	var n [versionSize / 2]byte
	binary.BigEndian.PutUint32(n[:], version)
	dst = hex.AppendEncode(dst, n[:])
	return append(dst, textOf(key, dst[len(dst)-versionSize:])...)
}

// Check fails unless value is one of those that [Value] gives for key.
func Check(key, value []byte) error {
	if len(key) != KeySize || len(value) != ValueSize || !bytes.Equal(value[versionSize:], textOf(key, value)) {
		return fmt.Errorf("key %q has the wrong value %q", key, value)
	}
	return nil
}

func textOf(key, version []byte) []byte {
	word := binary.LittleEndian.Uint64
	hash := Scramble(Scramble(Scramble(word(key))+word(key[8:])) + word(version))
	return prose[hash%proseSize:][:textSize]
}

const proseSize = 1 << 20

// prose is made-up words, of which a few are frequent, so it compresses like text.
var prose = func() []byte {
	const letters = "eeeeeetttttaaaaoooiiinnnssshhhrrrddllcumwfgypbvk"
	r := rand.New(rand.NewPCG(1, 1))
	words := make([][]byte, 4096)
	for i := range words {
		for range 2 + r.IntN(8) {
			words[i] = append(words[i], letters[r.IntN(len(letters))])
		}
	}
	ranks := newZipf(int64(len(words)))
	text := make([]byte, 0, proseSize+2*textSize)
	for len(text) < proseSize+textSize {
		text = append(append(text, words[ranks.draw(r)]...), ' ')
	}
	return text
}()
