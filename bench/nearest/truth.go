package nearest

import (
	"slices"

	"github.com/firndb/firn/vector"
)

// K is the number of rows that every query asks for.
const K = 10

// Truth knows the right answers to a data set's queries, by L2 distance.
type Truth struct {
	data    Data
	matches func(id int) bool
	nearest [][]float64 // For each query, the K least distances in order.
}

// Solve compares every query with every row that matches.
func Solve(d Data, matches func(id int) bool) *Truth {
	t := &Truth{d, matches, make([][]float64, d.Queries.Len())}
	const batch = 100 // This many queries stay in the cache while the rows go by.
	for first := 0; first < d.Queries.Len(); first += batch {
		queries := d.Queries.Slice(first, first+batch)
		distances := make([]float64, queries.Len())
		for id := range d.Rows.Len() {
			if !matches(id) {
				continue
			}
			vector.L2Rows(d.Rows.At(id), queries.Floats, distances)
			for i, distance := range distances {
				t.add(first+i, distance)
			}
		}
	}
	return t
}

func (t *Truth) add(query int, distance float64) {
	least := t.nearest[query]
	if len(least) < K || distance < least[K-1] {
		i, _ := slices.BinarySearch(least, distance)
		t.nearest[query] = slices.Insert(least[:min(len(least), K-1)], i, distance)
	}
}

// Score judges the ids given for the first queries. Recall is the share of the right rows
// that were found, where a row that ties with the last right one is as good. An answer is
// malformed if it has the wrong number of rows, a row twice, or one that does not match.
func (t *Truth) Score(answers [][]int) (recall float64, malformed int) {
	found, wanted := 0, 0
	for query, ids := range answers {
		least := t.nearest[query]
		valid := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(ids))), func(id int) bool {
			return id < 0 || id >= t.data.Rows.Len() || !t.matches(id)
		})
		if len(ids) != len(least) || len(valid) != len(ids) {
			malformed++
		}
		for _, id := range valid {
			if vector.L2(t.data.Queries.At(query), t.data.Rows.At(id)) <= least[len(least)-1] {
				found++
			}
		}
		wanted += len(least)
	}
	if wanted == 0 {
		return 1, malformed
	}
	return float64(found) / float64(wanted), malformed
}
