package workload

import (
	"errors"
	"math/rand/v2"
	"sync"
	"time"
)

// Mix gives the percentage of each kind of request. The rest are point reads.
type Mix struct{ Updates, Inserts, Scans, Modifies int }

// The core workloads of YCSB. D is meant for the [Latest] chooser.
var (
	A = Mix{Updates: 50}
	B = Mix{Updates: 5}
	C = Mix{}
	D = Mix{Inserts: 5}
	E = Mix{Inserts: 5, Scans: 95}
	F = Mix{Modifies: 50}
)

// A scan reads from one row up to this many.
const longestScan = 100

// Result is what a run of requests measured.
type Result struct {
	Histogram
	Elapsed time.Duration
}

// Rate returns the requests per second.
func (r *Result) Rate() float64 { return float64(r.Count) / r.Elapsed.Seconds() }

// Run has some clients each send one request after another for a time, and checks all
// that they read.
func (t *Table) Run(mix Mix, choose Chooser, clients int, d time.Duration) (*Result, error) {
	var (
		wg     sync.WaitGroup
		mu     sync.Mutex
		result Result
		failed error
	)
	start := time.Now()
	for range clients {
		wg.Go(func() {
			c := client{Table: t, mix: mix, choose: choose, rand: rand.New(rand.NewPCG(rand.Uint64(), 0))}
			err := c.run(start, d)
			mu.Lock()
			defer mu.Unlock()
			result.Merge(&c.latencies)
			failed = errors.Join(failed, err)
		})
	}
	wg.Wait()
	result.Elapsed = time.Since(start)
	return &result, failed
}

type client struct {
	*Table
	mix       Mix
	choose    Chooser
	rand      *rand.Rand
	batch     [1]Row
	latencies Histogram
}

func (c *client) run(start time.Time, d time.Duration) error {
	for before := time.Since(start); before < d; {
		if err := c.request(); err != nil {
			return err
		}
		after := time.Since(start)
		c.latencies.Add(after - before)
		before = after
	}
	return nil
}

func (c *client) request() error {
	row, number := &c.batch[0], c.choose(c.rand, c.rows.Load())
	switch m, die := c.mix, c.rand.IntN(100); {
	case die < m.Updates:
		row.set(number, c.rand.Uint32())
		return c.store.Put(c.batch[:])
	case die < m.Updates+m.Modifies:
		row.set(number, c.rand.Uint32())
		return c.store.Modify(*row, Check)
	case die < m.Updates+m.Modifies+m.Inserts:
		number = c.next.Add(1) - 1
		defer c.inserted(number)
		row.set(number, 0)
		return c.store.Put(c.batch[:])
	case die < m.Updates+m.Modifies+m.Inserts+m.Scans:
		row.Key = Key(row.Key[:0], number)
		return c.store.Scan(row.Key, 1+c.rand.IntN(longestScan), Check)
	default:
		row.Key = Key(row.Key[:0], number)
		return c.store.Get(row.Key, Check)
	}
}
