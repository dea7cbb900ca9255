package vector

import (
	"fmt"
	"testing"
)

func ExampleL2SquaredRows() {
	query := []float32{0, 0}
	rows := []float32{3, 4, 1, 1}
	out := make([]float32, 2)
	L2SquaredRows(query, rows, out)
	fmt.Println(out, L2(query, rows[:2]))
	// Output: [25 2] 5
}

func TestLengthsMustAgree(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("vectors of 2 and 3 floats were compared")
		}
	}()
	L2(make([]float32, 2), make([]float32, 3))
}
