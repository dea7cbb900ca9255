package tiering

import (
	"sync"
	"sync/atomic"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

const (
	// pieceRows is the stretch of a run that a worker takes at a time, and the
	// least work that repays starting any.
	pieceRows = 8 * types.BatchRows

	// strayRowCost is about how many neighbouring rows can be read for the price
	// of one that has a block to itself.
	strayRowCost = 256
)

// crew shares a scan among workers. Worker 0 is the caller, and reads the hot tree.
type crew struct {
	*Scanner
	emit func(worker int, b *types.Batch) error

	failure atomic.Pointer[failure] // The first; it stops the others.
	helpers sync.WaitGroup

	// mu guards these, and the Scanner's own place among the runs.
	mu   sync.Mutex
	rest piece  // What is left of the current run.
	work uint64 // Found so far, in rows.
}

type failure struct {
	err      error
	panicked any
}

// Parallel reads all of an unordered scan that has not begun, and calls emit from
// up to the given number of goroutines, each with its own number and batch.
func (s *Scanner) Parallel(workers int, emit func(worker int, b *types.Batch) error) error {
	if s.Order != Unordered {
		return dberr.New(dberr.InternalError, "an ordered scan cannot be parallel")
	}
	c := &crew{Scanner: s, emit: emit}
	c.attempt(func() error { return c.lead(workers) })
	c.helpers.Wait()
	f := c.failure.Load()
	if f == nil {
		return nil
	}
	if f.panicked != nil {
		panic(f.panicked) // Where the caller can recover it.
	}
	return f.err
}

func (c *crew) attempt(work func() error) {
	var f failure
	defer func() {
		if f.panicked = recover(); f.err != nil || f.panicked != nil {
			c.failure.CompareAndSwap(nil, &f)
		}
	}()
	f.err = work()
}

// lead works alone until there turns out to be enough for more.
func (c *crew) lead(workers int) error {
	w := c.newWorker(0)
	defer w.close()
	if err := w.readPieces(func() bool { return c.work >= pieceRows }); err != nil {
		return err
	}
	if c.rest.rids != nil {
		for n := 1; n < workers; n++ {
			c.helpers.Go(func() { c.attempt(c.newWorker(n).help) })
		}
	}
	if err := w.drain(func() bool { return c.hot.done }, w.readHot); err != nil {
		return err
	}
	return w.readPieces(never)
}

func never() bool { return false }

// nextPiece returns no RIDs at the end, or if there is more but enough says so.
func (c *crew) nextPiece(enough func() bool) (p piece, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.rest.rids == nil {
		if c.run == c.set.Len() || c.failure.Load() != nil {
			return p, nil
		}
		c.run++
		if c.rest, err = c.cold.choose(c.set.At(c.run - 1)); err != nil {
			return p, err
		}
		if rids := c.rest.rids; rids != nil && !c.onlyCounts(c.rest.sieve) {
			c.work += min(uint64(rids.Maximum()-rids.Minimum()), strayRowCost*rids.GetCardinality())
		}
	}
	if enough() {
		return p, nil
	}
	p = c.rest
	from := uint64(p.rids.Minimum())
	if uint64(p.rids.Maximum()) < from+pieceRows || c.onlyCounts(p.sieve) {
		c.rest.rids = nil
		return p, nil
	}
	p.rids = roaring.New()
	p.rids.AddRange(from, from+pieceRows)
	p.rids.And(c.rest.rids)
	c.rest.rids.RemoveRange(from, from+pieceRows)
	return p, nil
}

type worker struct {
	crew   *crew
	number int
	cold   coldScan
	batch  types.Batch
}

func (c *crew) newWorker(number int) *worker {
	return &worker{crew: c, number: number, cold: coldScan{Scanner: c.Scanner, counts: new(ScanCounts)}}
}

func (w *worker) help() error {
	defer w.close()
	return w.readPieces(never)
}

func (w *worker) readPieces(enough func() bool) error {
	for w.crew.failure.Load() == nil {
		p, err := w.crew.nextPiece(enough)
		if p.rids == nil {
			return err
		}
		w.cold.start(p)
		if err := w.drain(w.cold.done, w.cold.read); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) readHot(b *types.Batch) error {
	w.crew.access.Lock()
	defer w.crew.access.Unlock()
	return w.crew.readHot(b, nil, hotStep)
}

// drain emits what read gives until it is done, or some worker has failed.
func (w *worker) drain(done func() bool, read func(*types.Batch) error) (err error) {
	for c := w.crew; err == nil && !done() && c.failure.Load() == nil; {
		if err = dberr.From(c.st.Context.Err()); err == nil {
			err = read(&w.batch)
		}
		if err == nil && w.batch.Len > 0 {
			err = c.emit(w.number, &w.batch)
		}
	}
	return err
}

func (w *worker) close() {
	w.cold.close()
	w.crew.mu.Lock()
	defer w.crew.mu.Unlock()
	w.crew.cold.counts.Add(*w.cold.counts)
}
