package lsm

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
)

// numbers is a list of integers, or of the bits of floats. Where they are wide
// and few are distinct, each is stored once.
//
//	| 0 | packed values |
//	| distinct | packed distinct values | packed codes |
type numbers struct {
	distinct uint64
	table    packed
	values   packed
}

// minTableWidth is the narrowest packing that is worth a second look-up per row.
const minTableWidth = 17

// numberEncoder holds the working memory for encoding numbers.
type numberEncoder struct {
	seen         map[int64]int64
	table, codes []int64
}

func (e *numberEncoder) append(dst []byte, values []int64) []byte {
	p := fit(values)
	if p.width < minTableWidth || !e.tabulate(values, len(values)/8) {
		return p.append(append(dst, 0), values)
	}
	return appendPacked(appendPacked(codec.AppendUint(dst, len(e.table)), e.table), e.codes)
}

// tabulate fills the table and the codes, unless more than limit values are distinct.
func (e *numberEncoder) tabulate(values []int64, limit int) bool {
	if e.seen == nil {
		e.seen = map[int64]int64{}
	}
	clear(e.seen)
	e.table, e.codes = e.table[:0], e.codes[:0]
	for _, v := range values {
		code, ok := e.seen[v]
		if !ok {
			if len(e.table) == limit {
				return false
			}
			code = int64(len(e.table))
			e.seen[v], e.table = code, append(e.table, v)
		}
		e.codes = append(e.codes, code)
	}
	return true
}

func (l *numbers) parse(in *codec.Reader, n int) bool {
	l.distinct = in.Uint()
	if l.distinct > uint64(n) || l.distinct > 0 && !l.table.parse(in, int(l.distinct)) {
		return false
	}
	return l.values.parse(in, n)
}

func (l *numbers) at(i int) (v int64, ok bool) {
	v = l.values.at(i)
	if l.distinct == 0 {
		return v, true
	}
	if uint64(v) >= l.distinct {
		return 0, false
	}
	return l.table.at(int(v)), true
}

func (l *numbers) unpack(dst []int64, s *selection) bool {
	unpack(dst, &l.values, s)
	if l.distinct == 0 {
		return true
	}
	for j, code := range dst {
		if uint64(code) >= l.distinct {
			return false
		}
		dst[j] = l.table.at(int(code))
	}
	return true
}

// stringList is a list of byte strings. Those of one length have offsets on a
// line, which take no bits.
//
//	| packed offsets, one more than strings | length | data |
type stringList struct {
	offsets packed
	data    []byte
}

func (l *stringList) parse(in *codec.Reader, n int) bool {
	ok := l.offsets.parse(in, n+1)
	l.data = in.Bytes()
	return ok && in.OK()
}

func (l *stringList) at(i int) (s []byte, ok bool) {
	start, end := uint64(l.offsets.at(i)), uint64(l.offsets.at(i+1))
	if start > end || end > uint64(len(l.data)) {
		return nil, false
	}
	return l.data[start:end], true
}

// stringBuilder collects a [stringList].
type stringBuilder struct {
	offsets []int64 // Empty, or zero and then each string's end.
	data    []byte
}

func (b *stringBuilder) reset() { b.offsets, b.data = b.offsets[:0], b.data[:0] }

func (b *stringBuilder) len() int { return max(len(b.offsets)-1, 0) }

func (b *stringBuilder) at(i int) []byte { return b.data[b.offsets[i]:b.offsets[i+1]] }

func (b *stringBuilder) add(s []byte) {
	if len(b.offsets) == 0 {
		b.offsets = append(b.offsets, 0)
	}
	b.data = append(b.data, s...)
	b.offsets = append(b.offsets, int64(len(b.data)))
}

// append appends the list, which is not empty.
func (b *stringBuilder) append(dst []byte) []byte {
	return codec.AppendBytes(appendPacked(dst, b.offsets), b.data)
}

// keyList is a list of ascending keys: integers, if every key is the encoding of
// one, and otherwise what follows the prefix that they all share.
//
//	| 1 | packed integers |
//	| 0 | length | prefix | stringList of the rests |
type keyList struct {
	n      int
	isInts bool
	ints   packed
	prefix []byte
	rests  stringList
	heads  []uint32 // Of the rests; nil without [keyList.addHeads].
}

// maxIntKey is the length of the longest integer key.
const maxIntKey = 9

// intKey returns the integer that encodes to key, if there is one.
func intKey(key []byte) (i int64, ok bool) {
	i, rest, ok := row.CutInt(key)
	var buf [maxIntKey]byte
	return i, ok && len(rest) == 0 && bytes.Equal(row.AppendInt(buf[:0], i), key)
}

func (l *keyList) parse(in *codec.Reader, n int) bool {
	if l.n, l.isInts = n, in.Bool(); l.isInts {
		return l.ints.parse(in, n)
	}
	l.prefix = in.Bytes()
	return l.rests.parse(in, n)
}

func (l *keyList) appendKey(dst []byte, i int) (key []byte, ok bool) {
	if l.isInts {
		return row.AppendInt(dst, l.ints.at(i)), true
	}
	rest, ok := l.rests.at(i)
	return append(append(dst, l.prefix...), rest...), ok
}

// search returns the position of the first key at or above key.
func (l *keyList) search(key []byte) (i int, found, ok bool) {
	if l.isInts {
		i, found = l.searchInts(key)
		return i, found, true
	}
	target, shares := bytes.CutPrefix(key, l.prefix)
	if !shares {
		if bytes.Compare(key, l.prefix) < 0 {
			return 0, false, true
		}
		return l.n, false, true
	}
	from, to := 0, l.n
	if l.heads != nil {
		head := headOf(target)
		from, _ = slices.BinarySearch(l.heads, head)
		to = from + sort.Search(l.n-from, func(i int) bool { return l.heads[from+i] > head })
	}
	ok = true
	i, found = sort.Find(to-from, func(i int) int {
		rest, valid := l.rests.at(from + i)
		ok = ok && valid
		return bytes.Compare(target, rest)
	})
	return from + i, found, ok
}

// addHeads speeds up a list that is searched often, for four bytes a key.
func (l *keyList) addHeads() (ok bool) {
	if l.isInts {
		return true
	}
	l.heads = make([]uint32, l.n)
	for i := range l.heads {
		rest, ok := l.rests.at(i)
		if l.heads[i] = headOf(rest); !ok {
			return false
		}
	}
	return true
}

// headOf returns a number that sorts like the first four bytes, padded with zeros.
func headOf(b []byte) uint32 {
	var head [4]byte
	copy(head[:], b)
	return binary.BigEndian.Uint32(head[:])
}

// floor returns the position of the last key at or below key, or else of the first.
func (l *keyList) floor(key []byte) (i int, ok bool) {
	i, found, ok := l.search(key)
	if found {
		return i, ok
	}
	return max(i-1, 0), ok
}

func (l *keyList) searchInts(key []byte) (i int, found bool) {
	if target, ok := intKey(key); ok {
		i = sort.Search(l.n, func(i int) bool { return l.ints.at(i) >= target })
		return i, i < l.n && l.ints.at(i) == target
	}
	var buf [maxIntKey]byte
	return sort.Find(l.n, func(i int) int { return bytes.Compare(key, row.AppendInt(buf[:0], l.ints.at(i))) })
}

// keyBuilder collects a [keyList].
type keyBuilder struct {
	keys, rests stringBuilder
	ints        []int64 // As long as keys while each is an integer.
	prefix      int     // The length of what all keys share.
}

func (b *keyBuilder) reset() {
	b.keys.reset()
	b.ints = b.ints[:0]
}

func (b *keyBuilder) isInts() bool { return len(b.ints) == b.keys.len() }

func (b *keyBuilder) add(key []byte) {
	if b.isInts() {
		if i, ok := intKey(key); ok {
			b.ints = append(b.ints, i)
		}
	}
	if b.keys.len() == 0 {
		b.prefix = len(key)
	} else {
		b.prefix = sharedLength(b.keys.data[:b.prefix], key)
	}
	b.keys.add(key)
}

// stringBytes returns how many bytes of keys the list will hold as they are.
func (b *keyBuilder) stringBytes() int {
	if b.isInts() {
		return 0
	}
	return len(b.keys.data) - b.prefix*(b.keys.len()-1)
}

// append appends the list, which is not empty.
func (b *keyBuilder) append(dst []byte) []byte {
	dst = codec.AppendBool(dst, b.isInts())
	if b.isInts() {
		return appendPacked(dst, b.ints)
	}
	b.rests.reset()
	for i := range b.keys.len() {
		b.rests.add(b.keys.at(i)[b.prefix:])
	}
	return b.rests.append(codec.AppendBytes(dst, b.keys.data[:b.prefix]))
}

func sharedLength(a, b []byte) int {
	if bytes.HasPrefix(b, a) {
		return len(a)
	}
	n := 0
	for n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
