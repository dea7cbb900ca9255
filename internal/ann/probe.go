package ann

import (
	"math"

	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/types"
)

const (
	// Between these lengths, no float32 sum in Distance overflows, and what
	// underflows does not matter to a cosine.
	minLength, maxLength = 1e-15, 1e18

	// underflow exceeds what a distance loses to terms too small for a float32.
	underflow = 1e-20

	// storedRounding exceeds the relative error of a stored norm's square, and
	// of one term of the L1 kernel.
	storedRounding = 5e-7

	// Bounds multiplies this many records' codes at a time.
	scanBatch = 32

	// The L1 kernel does not prefetch, so Bounds does, this many records ahead.
	l1Ahead = 4
)

// A Probe is a query prepared for the records of one [Quantizer]. The zero value
// is ready for Init. After Init it is safe for concurrent use.
type Probe struct {
	gauge
	metric types.Metric
	record []byte    // The query, quantized like a row.
	origin []float32 // Zeros: the centre of a query for inner products.
	offset float64   // The inner product of the query and the centre.
	// rounding exceeds the relative error of a float32 sum of dim terms.
	rounding float64
}

// Init prepares query, which has q's dimension, and keeps no part of it. If q
// makes unit rows, m is cosine.
func (p *Probe) Init(q *Quantizer, m types.Metric, query []float32) {
	f, centre := euclidean, q.centre
	p.metric, p.offset = m, 0
	p.rounding = float64(q.Dim()+32) / (1 << 24)
	switch {
	case m == types.L1:
		f = manhattan
	case m != types.L2 && !q.unit:
		// query·row = query·centre + query·(row - centre)
		if len(p.origin) < q.Dim() {
			p.origin = make([]float32, q.Dim())
		}
		f, centre = product, p.origin
		for i, x := range query {
			p.offset += float64(x) * float64(q.centre[i])
		}
	}
	p.record = q.append(p.record[:0], query, centre)
	p.aim(f, p.record)
}

// Bounds sets low[i] and high[i] so that they enclose what [Distance] gives for
// the query and the row of the ith record. records holds at least len(low).
//
// Both are NaN if the row has no vector, or if either vector is zero under
// cosine. They are -Inf and +Inf if the magnitudes are so extreme that nothing
// is known; only then can the distance be NaN.
func (p *Probe) Bounds(records []byte, low, high []float32) {
	stride := len(p.record)
	var products [scanBatch]int32
	for len(low) > 0 {
		count := min(len(low), scanBatch)
		if p.form != manhattan {
			amd64.Best().CodeDotRows(p.codes, records, stride, products[:count])
		}
		for i, codes := range products[:count] {
			if ahead := (i + l1Ahead) * stride; p.form == manhattan && ahead+stride <= len(records) {
				amd64.Prefetch([][]byte{records[ahead:][:stride]})
			}
			l, h := p.bounds(records[i*stride:][:stride], codes)
			low[i], high[i] = float32(l), float32(h)
		}
		records, low, high = records[count*stride:], low[count:], high[count:]
	}
}

// bounds leaves room for its results to be rounded to float32. codes is the
// product of the query's codes and the record's, where the form has use for it.
func (p *Probe) bounds(record []byte, codes int32) (low, high float64) {
	t := p.trailerOf(record)
	length, cosine := t.length(), p.metric == types.Cosine
	switch {
	case length < 0, cosine && (length == 0 || p.length <= 0):
		return math.NaN(), math.NaN()
	case !(length+t.norm()+p.length+p.norm < maxLength), cosine && (length < minLength || p.length < minLength):
		return math.Inf(-1), math.Inf(1)
	case p.form == product:
		low, high = p.productBounds(t, codes)
		if !cosine {
			return low, high
		}
		scale := 1 / (length * p.length)
		return 1 + low*scale - 2*p.rounding, 1 + high*scale + 2*p.rounding
	case p.form == manhattan:
		low, high = p.manhattanBounds(record)
	default:
		low, high = p.euclideanBounds(t, codes)
	}
	if low < 0 {
		low = 0
	}
	if cosine { // Between unit vectors, it is half the squared distance.
		return low*low/2 - 3*p.rounding, high*high/2 + 3*p.rounding
	}
	return low*(1-p.rounding) - underflow, high*(1+p.rounding) + underflow
}

// euclideanBounds applies the triangle inequality.
func (p *Probe) euclideanBounds(t *trailer, codes int32) (low, high float64) {
	squared := p.squared(t, codes)
	doubt := storedRounding * (p.norm*p.norm + t.norm()*t.norm())
	if squared > doubt {
		low = math.Sqrt(squared - doubt)
	}
	moved := p.error + t.error()
	return low - moved, math.Sqrt(math.Abs(squared)+doubt) + moved
}

// productBounds applies the Cauchy-Schwarz inequality to the two errors.
func (p *Probe) productBounds(t *trailer, codes int32) (low, high float64) {
	estimate := -p.offset - p.dot(t, codes)
	doubt := p.length*t.error() + p.error*t.norm()
	doubt += p.rounding*(doubt+p.length*t.length()) + storedRounding*p.length*t.norm() + underflow*underflow
	return estimate - doubt, estimate + doubt
}

// manhattanBounds uses that an L1 norm is at most √dim times the Euclidean one.
func (p *Probe) manhattanBounds(record []byte) (low, high float64) {
	t, dim := p.trailerOf(record), float64(len(p.codes))
	estimate := float64(p.manhattan(record))
	largest := math.Abs(p.base) + math.Abs(t.base()) + math.MaxUint8*(p.step+t.step())
	doubt := math.Sqrt(dim)*(p.error+t.error()) + p.rounding*estimate + storedRounding*dim*largest
	return estimate - doubt, estimate + doubt
}
