package ann

import "github.com/firndb/firn/amd64"

// A form is a way to compare the vectors that two records describe.
type form uint8

const (
	euclidean form = iota // The squared distance.
	product               // The negated inner product.
	manhattan             // The L1 distance.
	// inverted is the squared distance after each vector x is sent to x/|x|².
	// That turns the half-spaces which a search by inner product explores into
	// balls, so a graph of near neighbours serves it (Zhou et al., 2019).
	inverted
	// rowProduct orders like product, for a subject that is a row. That has lost
	// the centre, so the inner product comes from the distance and the lengths.
	rowProduct
)

// A gauge compares one record, its subject, with others.
type gauge struct {
	form  form
	codes []byte
	// The subject's element i is about middle + step*(codes[i]-128).
	base, middle, step  float64
	total               float64 // Of those elements.
	norm, error, length float64
}

// aim makes record the subject, and keeps it.
func (g *gauge) aim(f form, record []byte) {
	dim := len(record) - trailerSize
	t := (*trailer)(record[dim:])
	g.form, g.codes = f, record[:dim]
	g.base, g.step = t.base(), t.step()
	g.middle = g.base + 128*g.step
	g.total = float64(dim)*g.base + g.step*t.sum()
	g.norm, g.error, g.length = t.norm(), t.error(), t.length()
}

func (g *gauge) trailerOf(record []byte) *trailer { return (*trailer)(record[len(g.codes):]) }

// dot returns the inner product of the subject and another record's vector,
// given the product of their codes.
func (g *gauge) dot(t *trailer, codes int32) float64 {
	return t.base()*g.total + t.step()*(g.middle*t.sum()+g.step*float64(codes))
}

// squared is like dot, for the squared distance. Rounding may leave it negative.
func (g *gauge) squared(t *trailer, codes int32) float64 {
	return g.norm*g.norm + t.norm()*t.norm() - 2*g.dot(t, codes)
}

func (g *gauge) manhattan(record []byte) float32 {
	t := g.trailerOf(record)
	return amd64.Best().CodeL1(g.codes, record, float32(g.step), float32(t.step()), float32(g.base-t.base()))
}

// estimate returns a number that grows with the distance to record.
func (g *gauge) estimate(record []byte) float32 {
	if g.form == manhattan {
		return g.manhattan(record)
	}
	t, codes := g.trailerOf(record), amd64.Best().CodeDot(g.codes, record)
	switch g.form {
	case euclidean:
		return float32(g.squared(t, codes))
	case product:
		return float32(-g.dot(t, codes))
	case rowProduct:
		return float32(g.squared(t, codes) - g.length*g.length - t.length()*t.length())
	}
	a, b := g.length, t.length()
	if a == 0 || b == 0 {
		// Zero has no image. At the origin, among the longest rows, walks meet it.
		return float32(1 / ((a + b) * (a + b)))
	}
	return float32(g.squared(t, codes) / (a * a * b * b))
}
