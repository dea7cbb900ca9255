// Package nearest has what the benchmarks of vector search share: data sets, the true
// answers, a way to time queries, and the peers, which are programs in C and C++.
package nearest

import (
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/firndb/firn/vector"
)

// Vectors are vectors of one length, end to end.
type Vectors struct {
	Dim    int
	Floats []float32
}

func makeVectors(n, dim int) Vectors { return Vectors{dim, make([]float32, n*dim)} }

// Len returns the number of vectors.
func (v Vectors) Len() int { return len(v.Floats) / v.Dim }

// At returns the ith vector.
func (v Vectors) At(i int) []float32 { return v.Floats[i*v.Dim:][:v.Dim] }

// Slice returns the vectors from one position up to another, or to the end.
func (v Vectors) Slice(from, to int) Vectors {
	return Vectors{v.Dim, v.Floats[from*v.Dim : min(to, v.Len())*v.Dim]}
}

// Data is a set of rows, whose ids are their positions, with queries like them.
type Data struct {
	Rows, Queries Vectors
	Labels        []byte // One of ten classes for each row. Near rows tend to share it.
}

const classes = 10

// Head returns the first rows and queries of d.
func (d Data) Head(rows, queries int) Data {
	return Data{d.Rows.Slice(0, rows), d.Queries.Slice(0, queries), d.Labels[:min(rows, len(d.Labels))]}
}

// ReadFashion reads Fashion-MNIST. The test images are the queries.
func ReadFashion(dir string) (d Data, err error) {
	if d.Rows, err = readImages(filepath.Join(dir, "train-images-idx3-ubyte.gz")); err != nil {
		return d, err
	}
	if d.Queries, err = readImages(filepath.Join(dir, "t10k-images-idx3-ubyte.gz")); err != nil {
		return d, err
	}
	const header = 8
	d.Labels, err = readIDX(filepath.Join(dir, "train-labels-idx1-ubyte.gz"), header)
	return d, err
}

func readImages(name string) (Vectors, error) {
	const header, dim = 16, 28 * 28
	pixels, err := readIDX(name, header)
	v := Vectors{dim, make([]float32, len(pixels))}
	for i, p := range pixels {
		v.Floats[i] = float32(p)
	}
	return v, err
}

// readIDX returns what follows the header of a compressed IDX file.
func readIDX(name string, header int64) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // It is only read.
	content, err := gzip.NewReader(file)
	if err == nil {
		_, err = io.CopyN(io.Discard, content, header)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return io.ReadAll(content)
}

// ReadSIFT reads SIFT descriptors. They have no labels, so a row's label says which of
// the first ten rows is nearest to it.
func ReadSIFT(dir string) (d Data, err error) {
	if d.Rows, err = readDescriptors(filepath.Join(dir, "base.fvecs")); err != nil {
		return d, err
	}
	if d.Queries, err = readDescriptors(filepath.Join(dir, "query.fvecs")); err != nil {
		return d, err
	}
	var distances [classes]float64
	for i := range d.Rows.Len() {
		vector.L2Rows(d.Rows.At(i), d.Rows.Slice(0, classes).Floats, distances[:])
		d.Labels = append(d.Labels, byte(slices.Index(distances[:], slices.Min(distances[:]))))
	}
	return d, nil
}

// readDescriptors reads an fvecs file, in which a count of four bytes precedes each vector.
func readDescriptors(name string) (Vectors, error) {
	const dim, size = 128, 4 + 4*128
	content, err := os.ReadFile(name)
	v := makeVectors(len(content)/size, dim)
	for i := 0; i < v.Len() && err == nil; i++ {
		_, err = binary.Decode(content[i*size+4:], binary.LittleEndian, v.At(i))
	}
	return v, err
}

// Generate makes data that stands in for a missing set. Like real embeddings, it lies in
// clusters, and varies in far fewer directions than it has dimensions.
func Generate(rows, queries, dim int) Data {
	const directions = 16
	rng := rand.New(rand.NewPCG(1, 1))
	centres, points := gaussian(rng, classes, directions), gaussian(rng, rows+queries, directions)
	labels := make([]byte, points.Len())
	for i := range labels {
		labels[i] = byte(rng.IntN(classes))
		for j, c := range centres.At(int(labels[i])) {
			points.At(i)[j] += c
		}
	}
	all := points.times(gaussian(rng, dim, directions))
	return Data{all.Slice(0, rows), all.Slice(rows, rows+queries), labels[:rows]}
}

// Rotated returns d turned by a random rotation. Distances stay as they were, but no
// element is a whole number any more, or has a range of its own.
func (d Data) Rotated() Data {
	basis := gaussian(rand.New(rand.NewPCG(2, 2)), d.Rows.Dim, d.Rows.Dim)
	for i := range basis.Len() { // Gram-Schmidt.
		v := basis.At(i)
		for j := range i {
			overlap := float32(vector.InnerProduct(v, basis.At(j)))
			for k, f := range basis.At(j) {
				v[k] -= overlap * f
			}
		}
		norm := float32(vector.Norm(v))
		for k := range v {
			v[k] /= norm
		}
	}
	return Data{d.Rows.times(basis), d.Queries.times(basis), d.Labels}
}

// Rewritten returns d with another vector in each row of even id: that of the next such row.
func (d Data) Rewritten() Data {
	rows, n := Vectors{d.Rows.Dim, slices.Clone(d.Rows.Floats)}, d.Rows.Len()
	for id := 0; id < n; id += 2 {
		copy(rows.At(id), d.Rows.At((id+2)%(n+n%2)))
	}
	return Data{rows, d.Queries, d.Labels}
}

func gaussian(rng *rand.Rand, n, dim int) Vectors {
	v := makeVectors(n, dim)
	for i := range v.Floats {
		v.Floats[i] = float32(rng.NormFloat64())
	}
	return v
}

// times returns the inner products of each of v with the rows of a matrix.
func (v Vectors) times(matrix Vectors) Vectors {
	out, products := makeVectors(v.Len(), matrix.Len()), make([]float64, matrix.Len())
	for i := range v.Len() {
		vector.InnerProductRows(v.At(i), matrix.Floats, products)
		for j, p := range products {
			out.At(i)[j] = float32(p)
		}
	}
	return out
}
