package lsm

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/firndb/firn/internal/codec"
)

// packed is a list of integers in which any one can be read directly. Each is
// stored as its distance from a line, in a fixed number of bits:
//
//	value i = base + (i*slope)>>slopeShift + scale*bits[i]
//
//	| width | base | slope | scale | length | bits, and padding |
//
// A level line is a frame of reference. A sloping one does the work of delta
// encoding without its need to add up all that came before: a counter takes no
// bits at all. The arithmetic wraps, alike on both sides.
type packed struct {
	width              uint
	base, slope, scale int64
	bits               []byte
}

const (
	slopeShift = 12

	// One 8-byte load must reach all of a value: so the padding, and so widths
	// above maxOddWidth become 64.
	packedPadding = 7
	maxOddWidth   = 56
)

// fit returns the narrowest packing of values, which are not empty.
func fit(values []int64) packed {
	level := fitLine(values, 0)
	if level.width == 0 {
		return level
	}
	if scale := commonDivisor(values, level.base); scale > 1 {
		level.scale = int64(scale)
		level.width = widthFor(uint64(slices.Max(values)-level.base) / scale)
	}
	last := len(values) - 1
	if slope := (values[last] - values[0]) << slopeShift / int64(last); slope != 0 {
		if sloping := fitLine(values, slope); sloping.width < level.width {
			return sloping
		}
	}
	return level
}

func fitLine(values []int64, slope int64) packed {
	low, high, rise := values[0], values[0], int64(0)
	for _, v := range values {
		v -= rise >> slopeShift
		low, high, rise = min(low, v), max(high, v), rise+slope
	}
	return packed{width: widthFor(uint64(high - low)), base: low, slope: slope, scale: 1}
}

func widthFor(largest uint64) uint {
	if width := bits.Len64(largest); width <= maxOddWidth {
		return uint(width)
	}
	return 64
}

// commonDivisor finds the unit of values such as whole hours in microseconds.
func commonDivisor(values []int64, base int64) uint64 {
	divisor, previous := uint64(0), base
	for _, v := range values {
		if v == previous {
			continue
		}
		if divisor, previous = gcd(uint64(v-base), divisor), v; divisor == 1 {
			break
		}
	}
	return divisor
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func packedSize(n int, width uint) int {
	if width == 0 {
		return 0
	}
	return (n*int(width)+7)/8 + packedPadding
}

// appendPacked appends values, which are not empty.
func appendPacked(dst []byte, values []int64) []byte {
	p := fit(values)
	return p.append(dst, values)
}

// append appends the values that p was fitted to.
func (p *packed) append(dst []byte, values []int64) []byte {
	dst = codec.AppendUint(dst, uint8(p.width))
	dst = binary.AppendVarint(binary.AppendVarint(dst, p.base), p.slope)
	size := packedSize(len(values), p.width)
	dst = codec.AppendUint(codec.AppendUint(dst, p.scale), size)
	if size == 0 {
		return dst
	}
	end := len(dst) + size
	var word uint64
	var used uint
	var rise int64
	for _, v := range values {
		x := uint64(v - p.base - rise>>slopeShift)
		if p.scale != 1 {
			x /= uint64(p.scale)
		}
		word |= x << (used & 63)
		if used += p.width; used >= 64 {
			dst = binary.LittleEndian.AppendUint64(dst, word)
			used -= 64
			word = x >> (p.width - used)
		}
		rise += p.slope
	}
	dst = binary.LittleEndian.AppendUint64(dst, word)
	return binary.LittleEndian.AppendUint64(dst, 0)[:end]
}

// parse reads a list of n values and reports whether it is well formed.
func (p *packed) parse(in *codec.Reader, n int) bool {
	width := in.Uint()
	p.width, p.base, p.slope = uint(width), unzigzag(in.Uint()), unzigzag(in.Uint())
	p.scale, p.bits = int64(in.Uint()), in.Bytes()
	return in.OK() && (width <= maxOddWidth || width == 64) && len(p.bits) == packedSize(n, p.width)
}

func unzigzag(u uint64) int64 { return int64(u>>1) ^ -int64(u&1) }

// at returns value i.
func (p *packed) at(i int) int64 {
	v := p.base + int64(i)*p.slope>>slopeShift
	if p.width == 0 {
		return v
	}
	bit := uint(i) * p.width
	return v + p.scale*int64(binary.LittleEndian.Uint64(p.bits[bit/8:])>>(bit%8)&(1<<p.width-1))
}

// selection is the rows of one block that a read wants: n rows from the block's
// row first on, or else those in rids, where the block's first row has RID base.
type selection struct {
	n, first int
	rids     []uint32
	base     uint32
}

// row returns the position in the block of the j-th row selected.
func (s *selection) row(j int) int {
	if s.rids != nil {
		return int(s.rids[j] - s.base)
	}
	return s.first + j
}

// unpack fills dst with the selected values.
func unpack[T int64 | uint16](dst []T, p *packed, s *selection) {
	if s.rids != nil {
		for j, rid := range s.rids {
			dst[j] = T(p.at(int(rid - s.base)))
		}
		return
	}
	done := 0
	switch {
	case p.width == 0:
		base, slope, rise := p.base, p.slope, int64(s.first)*p.slope
		for j := range dst {
			dst[j] = T(base + rise>>slopeShift)
			rise += slope
		}
		return
	case p.slope == 0 && p.scale == 1 && p.width <= maxOddWidth/4:
		done = unpackFours(dst, p, s.first)
	}
	for j := done; j < len(dst); j++ {
		dst[j] = T(p.at(s.first + j))
	}
}

// unpackFours takes four narrow values from each load, and returns how many it took.
func unpackFours[T int64 | uint16](dst []T, p *packed, first int) int {
	data, base, width := p.bits, T(p.base), p.width&63
	mask, bit := uint64(1)<<width-1, uint(first)*width
	for rest := dst; len(rest) >= 4; rest = rest[4:] {
		word := binary.LittleEndian.Uint64(data[bit/8:]) >> (bit % 8)
		rest[0] = base + T(word&mask)
		word >>= width
		rest[1] = base + T(word&mask)
		word >>= width
		rest[2] = base + T(word&mask)
		word >>= width
		rest[3] = base + T(word&mask)
		bit += 4 * width
	}
	return len(dst) &^ 3
}
