package nearest

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/firndb/firn/vector"
)

func TestScore(t *testing.T) {
	// Rows on a line, the query at its start, and the last two right answers in a tie.
	d := Data{Rows: Vectors{1, []float32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 10, 12}}, Queries: Vectors{1, []float32{0}}}
	truth := Solve(d, func(id int) bool { return id != 0 })
	for _, c := range []struct {
		ninthOn   []int
		recall    float64
		malformed int
	}{
		{[]int{9, 10}, 1, 0},
		{[]int{9, 11}, 1, 0},
		{[]int{9, 12}, 0.9, 0},
		{[]int{9}, 0.9, 1},
		{[]int{9, 9}, 0.9, 1},
		{[]int{9, 0}, 0.9, 1},
		{[]int{9, -1}, 0.9, 1},
	} {
		recall, malformed := truth.Score([][]int{append([]int{1, 2, 3, 4, 5, 6, 7, 8}, c.ninthOn...)})
		if recall != c.recall || malformed != c.malformed {
			t.Errorf("ending in %v: recall %v, %d malformed", c.ninthOn, recall, malformed)
		}
	}
}

func TestRotationKeepsDistances(t *testing.T) {
	d := Generate(50, 1, 40)
	rotated := d.Rotated()
	for id := range d.Rows.Len() {
		before, after := vector.L2(d.Queries.At(0), d.Rows.At(id)), vector.L2(rotated.Queries.At(0), rotated.Rows.At(id))
		if math.Abs(after/before-1) > 1e-3 || slices.Equal(d.Rows.At(id), rotated.Rows.At(id)) {
			t.Fatalf("row %d: %v away before, %v after", id, before, after)
		}
	}
}

func TestRewritingChangesEveryOtherRow(t *testing.T) {
	for _, rows := range []int{10, 11} {
		d := Generate(rows, 1, 4)
		for id, rewritten := 0, d.Rewritten(); id < rows; id++ {
			if slices.Equal(d.Rows.At(id), rewritten.Rows.At(id)) != (id%2 == 1) {
				t.Errorf("row %d of %d", id, rows)
			}
		}
	}
}

// The scan shares no code with the truth, so each checks the other.
func TestScanFindsTheTruth(t *testing.T) {
	executable, err := Scan.Compile(t.TempDir())
	if err != nil {
		t.Skip(err)
	}
	d := Generate(500, 20, 30)
	peer, err := StartPeer(executable, d)
	if err != nil {
		t.Fatal(err)
	}
	var result Result
	for wait := time.Millisecond; err == nil && len(result.Answers) < d.Queries.Len(); wait *= 2 {
		result, err = peer.Search(2, wait)
	}
	recall, malformed := Solve(d, func(int) bool { return true }).Score(result.Answers)
	if closeErr := peer.Close(); err != nil || closeErr != nil || recall != 1 || malformed != 0 {
		t.Errorf("recall %v, %d malformed, errors %v and %v", recall, malformed, err, closeErr)
	}
}
