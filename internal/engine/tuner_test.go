package engine

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

const tunedRows, tunedMemory = 4000, 12 * megabyte

// fillForTuning writes more than the caches can hold.
func fillForTuning(e testEngine) {
	must(e.t, e.update(TxOptions{NoSync: true}, func(b *Bucket) error {
		for i := range tunedRows {
			if err := b.Put(fmt.Appendf(nil, "%05d", i), []byte(strings.Repeat(fmt.Sprint(1000+i), 400))); err != nil {
				return err
			}
		}
		return nil
	}))
}

// readUntilItHasMost reads until a cache has all the memory that the other can spare.
func readUntilItHasMost(e testEngine, cache string) {
	eventually(e.t, cache+" has most of the memory", func() bool {
		must(e.t, e.update(TxOptions{ReadOnly: true}, func(b *Bucket) (err error) {
			for i := 0; i < 100 && err == nil; i++ {
				_, err = b.Get(fmt.Appendf(nil, "%05d", rand.IntN(tunedRows)))
			}
			return err
		}))
		return e.stat(cache) == e.options.cacheMemory()-leastCache
	})
}

func TestMemoryFollowsTheRows(t *testing.T) {
	o := Options{FS: disk.NewMem(), Memory: tunedMemory, Logger: failOnLog(t)}
	e := open(t, o)
	fillForTuning(e)
	readUntilItHasMost(e, "tuner.pool_bytes")
	if got := e.pool.Capacity(); got <= e.options.poolMemory() {
		t.Fatalf("the pool has %d bytes, as at first", got)
	}
	must(t, e.Vacuum(t.Context(), "", true))
	must(t, e.Close())

	o.ReadOnly = true
	e = open(t, o)
	readUntilItHasMost(e, "tuner.cold_cache_bytes")
	if got := e.pool.Capacity(); got > leastCache {
		t.Fatalf("the pool still has %d bytes", got)
	}
	advice, err := e.Advise(t.Context())
	must(t, err)
	if text := fmt.Sprint(advice); !strings.Contains(text, "the size of the cold cache went from") || !strings.Contains(text, "read-only") {
		t.Fatal(text)
	}

	// Its last look asks for no other, which leaves it without a timer.
	must(t, e.call(t.Context(), func(ctx context.Context) error {
		eventually(t, "the tuner rests", func() bool {
			e.tuner.mu.Lock()
			defer e.tuner.mu.Unlock()
			return e.measure().work == e.tuner.seen
		})
		again, err := e.tune(ctx)
		if again {
			t.Error("the tuner of an idle database wants to look again")
		}
		return err
	}))
}

func TestGoalSetsTheCompression(t *testing.T) {
	size := func(goal Goal) int64 {
		e := open(t, Options{FS: disk.NewMem(), Goal: goal})
		fillForTuning(e)
		must(t, e.Vacuum(t.Context(), "", true))
		return e.stat("cold.bytes")
	}
	if reads, balanced, space := size(Reads), size(""), size(Space); reads <= balanced || balanced <= space {
		t.Fatalf("the cold tier takes %d bytes for reads, %d balanced and %d for space", reads, balanced, space)
	}
	_, err := Open("", Options{Goal: "speed"})
	wantCode(t, err, dberr.InvalidParameterValue, `unknown goal "speed"`)
}
