package ann

import (
	"compress/gzip"
	"encoding/binary"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/types"
)

func readImages(b *testing.B, name string) (rows [][]float32) {
	f, err := os.Open("/usr/share/datasets/fashion-mnist/" + name + "-images-idx3-ubyte.gz")
	if err != nil {
		b.Skipf("Debian's dataset-fashion-mnist is not installed: %v", err)
	}
	defer f.Close()
	unzipped, err := gzip.NewReader(f)
	if err != nil {
		b.Fatal(err)
	}
	pixels, err := io.ReadAll(unzipped)
	if err != nil {
		b.Fatal(err)
	}
	for image := range slices.Chunk(pixels[16:], 784) {
		row := make([]float32, len(image))
		for i, pixel := range image {
			row[i] = float32(pixel)
		}
		rows = append(rows, row)
	}
	return rows
}

func readSIFT(b *testing.B, name string) (rows [][]float32) {
	data, err := os.ReadFile("../../../shared/data/sift10k/" + name + ".fvecs")
	if err != nil {
		b.Skipf("shared/data is absent: %v", err)
	}
	for stored := range slices.Chunk(data, 4+4*128) {
		row := make([]float32, 128)
		if _, err := binary.Decode(stored[4:], binary.LittleEndian, row); err != nil {
			b.Fatal(err)
		}
		rows = append(rows, row)
	}
	return rows
}

// rotate applies one fixed rotation, a product of random plane rotations, in place.
func rotate(rows [][]float32) [][]float32 {
	type plane struct {
		i, j     int
		sin, cos float32
	}
	rng := rand.New(rand.NewPCG(1, 2))
	var planes []plane
	for range 16 {
		for pair := range slices.Chunk(rng.Perm(len(rows[0])), 2) {
			sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
			planes = append(planes, plane{pair[0], pair[1], float32(sin), float32(cos)})
		}
	}
	for _, v := range rows {
		for _, p := range planes {
			v[p.i], v[p.j] = p.cos*v[p.i]-p.sin*v[p.j], p.sin*v[p.i]+p.cos*v[p.j]
		}
	}
	return rows
}

func BenchmarkFashion(b *testing.B) { benchmarkSet(b, readImages(b, "train"), readImages(b, "t10k")) }
func BenchmarkSIFT(b *testing.B)    { benchmarkSet(b, readSIFT(b, "base"), readSIFT(b, "query")) }

func BenchmarkRotatedFashion(b *testing.B) {
	benchmarkSet(b, rotate(readImages(b, "train")), rotate(readImages(b, "t10k")))
}

func benchmarkSet(b *testing.B, rows, queries [][]float32) {
	for m := range types.L1 + 1 {
		b.Run(metricNames[m], func(b *testing.B) {
			x := quantized(b, m, len(rows[0]), rows, 16)
			b.Run("Append", func(b *testing.B) {
				var record []byte
				for i := 0; b.Loop(); i++ {
					record = x.quantizer.Append(record[:0], rows[i%len(rows)])
				}
			})
			b.Run("Bounds", func(b *testing.B) { benchmarkBounds(b, x, queries[0]) })
			ready := false
			b.Run("Build", func(b *testing.B) {
				for b.Loop() {
					x.build(b, 64, runtime.GOMAXPROCS(0))
				}
				ready = true
			})
			b.Run("Walk", func(b *testing.B) {
				if !ready {
					x.build(b, 64, runtime.GOMAXPROCS(0))
				}
				benchmarkWalk(b, x, queries)
			})
		})
	}
}

// benchmarkBounds also reports the rows whose floats a search for ten would read.
func benchmarkBounds(b *testing.B, x *index, query []float32) {
	low, high := make([]float32, x.Rows), make([]float32, x.Rows)
	x.probe.Init(x.quantizer, x.metric, query)
	b.SetBytes(int64(len(x.Codes)))
	for b.Loop() {
		x.probe.Bounds(x.Codes, low, high)
	}
	slices.Sort(high)
	b.ReportMetric(float64(len(slices.DeleteFunc(low, func(l float32) bool { return l > high[9] }))), "survivors")
}

// benchmarkWalk includes the preparation of the query.
func benchmarkWalk(b *testing.B, x *index, queries [][]float32) {
	for i := 0; b.Loop(); i++ {
		if _, err := x.walk(queries[i%len(queries)], 40, nil); err != nil {
			b.Fatal(err)
		}
	}
	s := x.tryAll(b, queries[:100], nil)
	b.ReportMetric(s.recall(), "recall")
	b.ReportMetric(float64(s.visits)/float64(s.queries), "visits/op")
	b.ReportMetric(float64(s.refused)/float64(s.queries), "refused/op")
}
