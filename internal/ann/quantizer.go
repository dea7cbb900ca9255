package ann

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/firndb/firn/internal/dberr"
)

// A record stands for one row. Its codes describe the row less the centre:
// element i is about base + step*codes[i]. Numbers are little-endian.
//
//	0           dim    +4     +8    +12    +16     +20      +24
//	| codes ... | base | step | sum | norm | error | length |
//
//	sum     of the codes, a uint32; the other fields are float32
//	norm    of the vector that the codes describe
//	error   at least the Euclidean distance from that vector to the true one
//	length  the norm of the row as it was given, or -1 if there is no vector
const trailerSize = 24

// Elements are clamped to this, so that no norm overflows a float32. What is
// cut off counts as error.
const maxElement = 1e36

// A row this many times longer than the median has no say in the centre.
const outlierRatio = 100

// A trailer is the part of a record that follows its codes.
type trailer [trailerSize]byte

func (t *trailer) float(at int) float64 {
	return float64(math.Float32frombits(binary.LittleEndian.Uint32(t[at:])))
}

func (t *trailer) base() float64   { return t.float(0) }
func (t *trailer) step() float64   { return t.float(4) }
func (t *trailer) sum() float64    { return float64(binary.LittleEndian.Uint32(t[8:])) }
func (t *trailer) norm() float64   { return t.float(12) }
func (t *trailer) error() float64  { return t.float(16) }
func (t *trailer) length() float64 { return t.float(20) }

// A Quantizer turns vectors of one dimension into records. It is immutable.
type Quantizer struct {
	centre []float32
	unit   bool // Rows are scaled to length one first.
}

// NewQuantizer returns a quantizer whose centre is the mean of sample, which
// holds whole rows; a few hundred are plenty. Any sample, even an empty one,
// gives valid bounds, and a fair one gives tight bounds.
//
// With unit set, rows are scaled to length one first. Such records serve cosine
// alone, and a graph for cosine needs them.
func NewQuantizer(dim int, unit bool, sample []float32) *Quantizer {
	q := &Quantizer{centre: make([]float32, dim), unit: unit}
	var lengths []float64
	for row := range slices.Chunk(sample, dim) {
		lengths = append(lengths, Norm(row))
	}
	sorted := slices.Sorted(slices.Values(lengths))
	sums, count := make([]float64, dim), 0.0
	for i, length := range lengths {
		scale := 1.0
		switch {
		case unit && length > 0:
			scale = 1 / length
		case unit || length > outlierRatio*sorted[len(sorted)/2]:
			continue
		}
		for j, x := range sample[i*dim:][:dim] {
			sums[j] += float64(x) * scale
		}
		count++
	}
	for j, sum := range sums {
		q.centre[j] = float32(sum / max(count, 1))
	}
	return q
}

// Encode appends the stored form of q: a byte that is 1 for unit rows, and then
// the centre.
func (q *Quantizer) Encode(dst []byte) []byte {
	var unit byte
	if q.unit {
		unit = 1
	}
	return appendFloats(append(dst, unit), q.centre...)
}

// ParseQuantizer reads exactly what Encode wrote. It keeps no part of b.
func ParseQuantizer(b []byte) (*Quantizer, error) {
	if len(b) < 5 || len(b)%4 != 1 || b[0] > 1 {
		return nil, dberr.Corrupt("vector quantizer of %d bytes is malformed", len(b))
	}
	q := &Quantizer{centre: make([]float32, len(b)/4), unit: b[0] == 1}
	for i := range q.centre {
		q.centre[i] = math.Float32frombits(binary.LittleEndian.Uint32(b[1+4*i:]))
	}
	if !(Norm(q.centre) < math.Inf(1)) {
		return nil, dberr.Corrupt("vector quantizer has a centre that is not finite")
	}
	return q, nil
}

// Dim returns the dimension of the vectors.
func (q *Quantizer) Dim() int { return len(q.centre) }

// Stride returns the size of a record.
func (q *Quantizer) Stride() int { return Stride(q.Dim()) }

// Stride returns the size of a record for a vector of dim elements.
func Stride(dim int) int { return dim + trailerSize }

// Append appends the record of v, which has q's dimension and finite elements,
// or is empty for a row without a vector.
func (q *Quantizer) Append(dst []byte, v []float32) []byte {
	return q.append(dst, v, q.centre)
}

func (q *Quantizer) append(dst []byte, v, centre []float32) []byte {
	start := len(dst)
	dst = slices.Grow(dst, q.Stride())[:start+q.Dim()]
	codes := dst[start:]
	length, scale := Norm(v), 1.0
	if len(v) == 0 || q.unit && length == 0 {
		clear(codes)
		return appendFloats(dst, 0, 0, 0, 0, 0, -1)
	}
	if q.unit {
		scale = 1 / length
	}
	base, step := gridFor(v, centre, scale)
	sum, norm, loss := quantize(codes, v, centre, scale, float64(base), float64(step))
	dst = binary.LittleEndian.AppendUint32(appendFloats(dst, base, step), sum)
	// The second term covers the float64 rounding in quantize.
	return appendFloats(dst, roundUp(norm), roundUp(loss+1e-12*norm), roundUp(length))
}

// gridFor returns the 256 evenly spaced values that span scale*v - centre.
func gridFor(v, centre []float32, scale float64) (base, step float32) {
	centre = centre[:len(v)]
	// Integers are compared without branches, and faster than floats are.
	low, high := int64(math.MaxInt64), int64(math.MinInt64)
	for i, x := range v {
		r := flipNegative(int64(math.Float64bits(float64(x)*scale - float64(centre[i]))))
		low, high = min(low, r), max(high, r)
	}
	element := func(r int64) float64 {
		return min(max(math.Float64frombits(uint64(flipNegative(r))), -maxElement), maxElement)
	}
	least, most := element(low), element(high)
	return float32(least), float32((most - least) / math.MaxUint8)
}

// flipNegative turns a float's bits into an integer of the same order, and back.
func flipNegative(bits int64) int64 { return bits ^ int64(uint64(bits>>63)>>1) }

// quantize fills codes with the grid's nearest values to scale*v - centre. It
// measures the loss instead of deriving it, so no rounding can make it too small.
func quantize(codes []byte, v, centre []float32, scale, base, step float64) (sum uint32, norm, loss float64) {
	codes, centre = codes[:len(v)], centre[:len(v)]
	perStep := 0.0
	if step > 0 {
		perStep = 1 / step
	}
	for i, x := range v {
		r := float64(x)*scale - float64(centre[i])
		code := min(max(int64((r-base)*perStep+0.5), 0), math.MaxUint8)
		value := base + step*levels[byte(code)]
		codes[i] = byte(code)
		sum += uint32(code)
		norm += value * value
		loss += (r - value) * (r - value)
	}
	return sum, math.Sqrt(norm), math.Sqrt(loss)
}

// levels holds each code as a float, which is quicker to load than to convert.
var levels = func() (table [256]float64) {
	for code := range table {
		table[code] = float64(code)
	}
	return table
}()

// roundUp returns a float32 a little above x, which is positive, or zero for zero.
func roundUp(x float64) float32 {
	if x == 0 {
		return 0
	}
	return math.Nextafter32(float32(x), float32(math.Inf(1)))
}

func appendFloats(dst []byte, floats ...float32) []byte {
	for _, x := range floats {
		dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(x))
	}
	return dst
}
