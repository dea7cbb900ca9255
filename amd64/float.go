package amd64

//go:generate go run -C gen . -pkg amd64 -out ../float_kernels_amd64.s -stubs ../float_kernels_amd64.go float

// Kernel says what to add up over the elements q of a query and r of a row. Sums
// are kept in float32, so they overflow to an infinity as pgvector's do.
type Kernel uint8

// The kernels over floats.
const (
	L2Squared Kernel = iota // (q-r)²
	Dot                     // q·r
	L1                      // |q-r|
	Cosine                  // Two sums in one pass: q·r, then r·r. Each is what Dot gives.
)

// The scheduler cannot preempt assembly, so one call covers about this many
// floats at most: some tens of microseconds.
const floatsPerCall = 1 << 18

// Width returns the number of sums that k gives for each row.
func (k Kernel) Width() int {
	if k == Cosine {
		return 2
	}
	return 1
}

// Sum measures one row, which must be at least as long as the query. The second
// sum is zero for a kernel that has only one.
func (p Path) Sum(k Kernel, query, row []float32) (first, second float32) {
	if len(query) == 0 {
		return 0, 0
	}
	_ = row[len(query)-1] // The kernels check no bounds; this does.
	var out [2]float32
	p.sum(k, query, row, out[:], 1)
	return out[0], out[1]
}

// SumRows fills out with the sums of one row after another, k.Width() for each. rows
// must hold at least that many rows of len(query) floats, end to end.
func (p Path) SumRows(k Kernel, query, rows, out []float32) {
	dim, width := len(query), k.Width()
	if dim == 0 {
		clear(out)
		return
	}
	for left := len(out) / width; left > 0; {
		count := left
		if count*dim > floatsPerCall {
			count = max(1, floatsPerCall/dim)
		}
		rest := rows[count*dim:] // The kernels check no bounds; this does.
		p.sum(k, query, rows, out, count)
		rows, out, left = rest, out[count*width:], left-count
	}
}
