package ann

import (
	"encoding/binary"
	"math"
)

// The links of a graph are lists of one size: 2*M little-endian uint32 row
// numbers, of which the first noLink ends the list.
//
//	| level 0: a list for each row | level 1: one for each M rows | ... | top: one |
//
// Of each M consecutive lists on a level, one's row also belongs to the level
// above. So row id's list on level l is that level's number id/M^l, and no level
// or offset is stored. The one list at the top names the row where walks begin.
//
// Of rows with equal records only the first is linked. The others, its twins,
// hang from it in a chain: a link with twinBit set, the first of its list on
// level 0, names the next.
const (
	linkSize = 4
	noLink   = math.MaxUint32
	twinBit  = 1 << 31
)

// Shape is all that a reader must know of a graph, beside its bytes.
type Shape struct {
	Rows int // Rows are numbered from zero, with or without a vector. Below 2^31.
	M    int // Links that a new row gets on each level. At least 2.
}

// ListSize returns the size of one list of links.
func (s Shape) ListSize() int { return 2 * s.M * linkSize }

// Lists returns the number of lists.
func (s Shape) Lists() int {
	var room [32]level
	levels := s.levels(room[:0])
	return levels[len(levels)-1].first + 1
}

// LinksSize returns the size of all lists together.
func (s Shape) LinksSize() int { return s.Lists() * s.ListSize() }

// A level says where the lists of one layer of the graph are.
type level struct {
	first int    // The number of its first list.
	span  uint32 // The consecutive rows that share a list.
}

func (l level) listOf(id uint32) int { return l.first + int(id/l.span) }

// levels appends the levels from the bottom up. There are at least two.
func (s Shape) levels(dst []level) []level {
	rows := int64(max(s.Rows, 2))
	for first, span := int64(0), int64(1); ; span *= int64(s.M) {
		dst = append(dst, level{int(first), uint32(min(span, rows))})
		if span >= rows {
			return dst
		}
		first += (rows + span - 1) / span
	}
}

// Nodes is what a walk reads. A walk asks only for rows and lists that its
// [Shape] has, changes no bytes, and checks the sizes of what it gets.
type Nodes interface {
	// Records sets out[i] to the record of row ids[i], for at most 2*M rows.
	// The records stay valid until the next call of either method.
	Records(ids []uint32, out [][]byte) error
	// List returns the nth list of links, which stays valid as long.
	List(n int) ([]byte, error)
}

// Graph is a graph that lies whole in memory. It implements [Nodes].
type Graph struct {
	Shape
	Stride int    // Of a record.
	Codes  []byte // The records: Rows*Stride bytes.
	Links  []byte // LinksSize bytes.
}

// Records implements [Nodes].
func (g *Graph) Records(ids []uint32, out [][]byte) error {
	for i, id := range ids {
		out[i] = g.record(id)
	}
	return nil
}

// List implements [Nodes].
func (g *Graph) List(n int) ([]byte, error) { return g.list(n), nil }

func (g *Graph) record(id uint32) []byte { return g.Codes[int(id)*g.Stride:][:g.Stride] }
func (g *Graph) list(n int) links        { return g.Links[n*g.ListSize():][:g.ListSize()] }

// links is one list.
type links []byte

func (l links) at(i int) uint32      { return binary.LittleEndian.Uint32(l[i*linkSize:]) }
func (l links) set(i int, id uint32) { binary.LittleEndian.PutUint32(l[i*linkSize:], id) }
func (l links) room() int            { return len(l) / linkSize }

func (l links) count() int {
	n := 0
	for n < l.room() && l.at(n) != noLink {
		n++
	}
	return n
}

// split returns the next twin, or noLink, and the links to neighbours.
func (l links) split() (twin uint32, neighbors links) {
	if first := l.at(0); first != noLink && first&twinBit != 0 {
		return first &^ twinBit, l[linkSize:]
	}
	return noLink, l
}

// fill replaces the links.
func (l links) fill(with []ranked) {
	for i, r := range with {
		l.set(i, r.id())
	}
	if len(with) < l.room() {
		l.set(len(with), noLink)
	}
}

// add appends a link, if there is room.
func (l links) add(id uint32) bool {
	n := l.count()
	if n == l.room() {
		return false
	}
	l.set(n, id)
	l[(n+1)*linkSize:].fill(nil)
	return true
}
