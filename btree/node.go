package btree

import (
	"bytes"
	"encoding/binary"

	"github.com/firndb/firn/internal/bufpool"
)

// node is the body of a tree page. Integers are little-endian.
//
//	| header | prefix | slots -> free <- cells | high fence | low fence |
//
//	slot: | head 4 | cell offset 2 | suffix length 2 |
//	cell: | value length 2 | key suffix | value |
//
// All keys on the page start with the prefix, and cells hold the rest. The head is
// the first four bytes of that rest, zero-padded and ordered like it, so most
// probes skip the cell. The top bit of the value length marks a spilled value.
//
// The values of an inner page are the Refs of its children, each under its low
// fence. The first child's would be the page's own, so that child is in the header.
type node [bufpool.BodySize]byte

// The header's fields, by offset.
const (
	atLevel      = 0  // 1 byte. Leaves are at level zero.
	atIncomplete = 1  // 1 byte: the right sibling is missing from the parent.
	atCount      = 2  // 2 bytes, as are the following.
	atPrefixLen  = 4  //
	atLowLen     = 6  //
	atHighLen    = 8  //
	atHeap       = 10 // The offset of the lowest cell.
	atGarbage    = 12 // Bytes among the cells that no slot uses.
	atLastInsert = 14 // See [pattern].
	atTrend      = 16 //
	atRight      = 18 // 8 bytes. Without a right sibling there is no high fence.
	atFirstChild = 26 // 8 bytes.
	headerSize   = 34
)

const (
	nodeSize     = bufpool.BodySize
	slotSize     = 8
	lengthSize   = 2
	cellOverhead = slotSize + lengthSize
	refSize      = 8
	spilledBit   = 1 << 15

	// maxPayload bounds a cell's key and value so that two cells fit between any
	// fences. One split then always makes room.
	maxPayload = (nodeSize-headerSize-2*(MaxKeySize+1))/2 - cellOverhead
)

var le = binary.LittleEndian

func nodeOf(f *bufpool.Frame) *node { return (*node)(f.Body()) }

func (n *node) get(at int) int { return int(le.Uint16(n[at:])) }
func (n *node) set(at, v int)  { le.PutUint16(n[at:], uint16(v)) }

func (n *node) level() int       { return int(n[atLevel]) }
func (n *node) incomplete() bool { return n[atIncomplete] != 0 }
func (n *node) count() int       { return n.get(atCount) }
func (n *node) prefix() []byte   { return n[headerSize : headerSize+n.get(atPrefixLen)] }
func (n *node) low() []byte      { return n[nodeSize-n.get(atLowLen):] }

func (n *node) high() []byte {
	end := nodeSize - n.get(atLowLen)
	return n[end-n.get(atHighLen) : end]
}

func (n *node) right() bufpool.Ref { return bufpool.Ref(le.Uint64(n[atRight:])) }

// slot returns the offset of slot i.
func (n *node) slot(i int) int { return headerSize + n.get(atPrefixLen) + i*slotSize }

// gap returns the free bytes between the slots and the cells.
func (n *node) gap() int { return n.get(atHeap) - n.slot(n.count()) }

// used returns the bytes that are neither free nor garbage.
func (n *node) used() int { return nodeSize - n.gap() - n.get(atGarbage) }

// cell returns where cell i starts and where its value does.
func (n *node) cell(i int) (start, value int) {
	s := le.Uint32(n[n.slot(i)+4:])
	start = int(s & 0xffff)
	return start, start + lengthSize + int(s>>16)
}

func (n *node) suffix(i int) []byte {
	start, value := n.cell(i)
	return n[start+lengthSize : value]
}

func (n *node) appendKey(dst []byte, i int) []byte {
	return append(append(dst, n.prefix()...), n.suffix(i)...)
}

// value returns the value as the cell stores it.
func (n *node) value(i int) (stored []byte, spilled bool) {
	start, value := n.cell(i)
	length := n.get(start)
	end := value + length&^spilledBit
	return n[value:end:end], length&spilledBit != 0
}

// child returns one of an inner page's count+1 children.
func (n *node) child(i int) bufpool.Ref {
	at := atFirstChild
	if i > 0 {
		_, at = n.cell(i - 1)
	}
	return bufpool.Ref(le.Uint64(n[at:]))
}

func headOf(suffix []byte) uint32 {
	if len(suffix) >= 4 {
		return binary.BigEndian.Uint32(suffix)
	}
	var head uint32
	for i, b := range suffix {
		head |= uint32(b) << (24 - 8*i)
	}
	return head
}

// search returns the index of the first key that is not below key.
func (n *node) search(key []byte) (index int, found bool) {
	prefix, count := n.prefix(), n.count()
	if !bytes.HasPrefix(key, prefix) {
		if bytes.Compare(key, prefix) < 0 {
			return 0, false
		}
		return count, false
	}
	suffix := key[len(prefix):]
	head := headOf(suffix)
	slots := n[headerSize+len(prefix):]
	lo, hi := 0, count
	for lo < hi {
		mid := int(uint(lo+hi) / 2)
		probe := le.Uint32(slots[mid*slotSize:])
		below := probe < head
		if probe == head {
			order := bytes.Compare(n.suffix(mid), suffix)
			if order == 0 {
				return mid, true
			}
			below = order < 0
		}
		if below {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo, false
}

// accepts reports whether insert has room for a key and a value of the given size.
func (n *node) accepts(key []byte, size int) bool {
	prefix := n.prefix()
	return cellOverhead+len(key)-len(prefix)+size <= n.gap() && bytes.HasPrefix(key, prefix)
}

// insert adds a cell at index i and returns its value for the caller to fill.
func (n *node) insert(i int, key []byte, size int, spilled bool) []byte {
	suffix, count := key[n.get(atPrefixLen):], n.count()
	slot, end := n.slot(i), n.slot(count)
	if slot < end {
		copy(n[slot+slotSize:], n[slot:end])
	}
	value := n.get(atHeap) - size
	start := value - len(suffix) - lengthSize
	le.PutUint64(n[slot:], uint64(headOf(suffix))|uint64(start)<<32|uint64(len(suffix))<<48)
	n.setLength(start, size, spilled)
	copy(n[start+lengthSize:], suffix)
	n.set(atHeap, start)
	n.set(atCount, count+1)
	return n[value : value+size]
}

func (n *node) setLength(cell, size int, spilled bool) {
	if spilled {
		size |= spilledBit
	}
	n.set(cell, size)
}

// shorten gives cell i a value that is no longer than its old one, and returns it
// for the caller to fill.
func (n *node) shorten(i, size int, spilled bool) []byte {
	start, _ := n.cell(i)
	old, _ := n.value(i)
	n.setLength(start, size, spilled)
	n.set(atGarbage, n.get(atGarbage)+len(old)-size)
	return old[:size]
}

func (n *node) remove(i int) {
	start, value := n.cell(i)
	old, _ := n.value(i)
	if size := value - start + len(old); start == n.get(atHeap) {
		n.set(atHeap, start+size)
	} else {
		n.set(atGarbage, n.get(atGarbage)+size)
	}
	slot, count := n.slot(i), n.count()
	copy(n[slot:], n[slot+slotSize:n.slot(count)])
	n.set(atCount, count-1)
}
