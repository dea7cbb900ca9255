package nearest

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// Result is the outcome of sending the queries in turn, over and over, for some time.
type Result struct {
	Rate    float64 // Queries a second.
	Answers [][]int // The ids given for each query, as far as the first round got.
}

// A Searcher times the queries of a data set from some clients at once.
type Searcher func(clients int, d time.Duration) (Result, error)

// Timed returns a Searcher that calls search, which appends the ids for one query. It does
// for Go what peers/harness.h does for the peers.
func Timed(queries Vectors, search func(ids []int, query []float32) ([]int, error)) Searcher {
	return func(clients int, d time.Duration) (Result, error) {
		var (
			sent    atomic.Int64
			group   sync.WaitGroup
			answers = make([][]int, queries.Len())
			errs    = make([]error, clients)
			start   = time.Now()
		)
		for client := range clients {
			group.Go(func() {
				var ids []int
				for errs[client] == nil && time.Since(start) < d {
					i := int(sent.Add(1) - 1)
					if ids, errs[client] = search(ids[:0], queries.At(i%len(answers))); i < len(answers) {
						answers[i] = append(answers[i], ids...)
					}
				}
			})
		}
		group.Wait()
		n := int(sent.Load())
		return Result{float64(n) / time.Since(start).Seconds(), answers[:min(n, len(answers))]}, errors.Join(errs...)
	}
}
