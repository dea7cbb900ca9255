package vector_test

import (
	"fmt"
	"slices"

	"github.com/firndb/firn/vector"
)

func Example() {
	a, b := []float32{1, 2}, []float32{4, 6}
	fmt.Println(vector.L2(a, b), vector.L2Squared(a, b), vector.L1(a, b), vector.InnerProduct(a, b))
	// Output: 5 25 7 16
}

func ExampleCosineDistance() {
	east := []float32{1, 0}
	fmt.Println(vector.CosineDistance(east, []float32{5, 0}))
	fmt.Println(vector.CosineDistance(east, []float32{0, 1}))
	fmt.Println(vector.CosineDistance(east, []float32{-1, 0}))
	fmt.Println(vector.CosineDistance(east, []float32{0, 0}))
	// Output:
	// 0
	// 1
	// 2
	// NaN
}

func ExampleNorm() {
	fmt.Println(vector.Norm([]float32{3, 4}))
	// Output: 5
}

// Find the nearest of three points.
func ExampleL2Rows() {
	points := []float32{
		6, 8,
		0, 1,
		3, 4,
	}
	distances := make([]float64, 3)
	vector.L2Rows([]float32{0, 0}, points, distances)
	fmt.Println(distances, slices.Index(distances, slices.Min(distances)))
	// Output: [10 1 5] 1
}
