package btree

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const (
	benchRows   = 1_000_000
	benchFrames = 32 << 10
)

// benchKey makes the 16-byte key of row i. The keys are in random order.
func benchKey(key []byte, i int) []byte {
	x := uint64(i) * 0x9e3779b97f4a7c15
	x = (x ^ x>>31) * 0xbf58476d1ce4e5b9
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(key[:0], x^x>>29), uint64(i))
}

func ascendingKey(key []byte, i int) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(key[:0], 1), uint64(i))
}

// load inserts a million rows of 117 bytes into a new tree.
func load(b *testing.B, writers int, makeKey func([]byte, int) []byte) *Tree {
	tree := newTree(b, benchFrames)
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			key, value := make([]byte, 128), make([]byte, 117)
			for i := w; i < benchRows; i += writers {
				put(b, tree, makeKey(key, i), value)
			}
		})
	}
	wg.Wait()
	return tree
}

func BenchmarkInsert(b *testing.B) {
	run := func(name string, writers int, makeKey func([]byte, int) []byte) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(b, load(b, writers, makeKey).pool.Close())
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchRows), "ns/row")
		})
	}
	run("ascending", 1, ascendingKey)
	run("random", 1, benchKey)
	run("random-2-writers", 2, benchKey)
}

func BenchmarkRead(b *testing.B) {
	tree := load(b, 1, benchKey)
	read := func(next func() bool) {
		var key [16]byte
		for next() {
			s, _ := tree.Read(benchKey(key[:], rand.IntN(benchRows)))
			if len(s.Head()) != 117 {
				b.Error("a row is missing")
			}
			s.Release()
		}
	}
	b.Run("point", func(b *testing.B) { read(b.Loop) })
	b.Run("point-parallel", func(b *testing.B) { b.RunParallel(func(pb *testing.PB) { read(pb.Next) }) })
	b.Run("scan", func(b *testing.B) {
		var c Cursor
		c.Init(tree)
		defer c.Close()
		for b.Loop() {
			if !c.Next() {
				c.First()
			}
			c.Key()
			c.Head()
		}
	})
}

func BenchmarkAppend(b *testing.B) {
	entries, value := make([]Entry, benchRows), make([]byte, 117)
	for i := range entries {
		entries[i] = Entry{ascendingKey(nil, i), value}
	}
	for b.Loop() {
		tree := newTree(b, benchFrames)
		for batch := range slices.Chunk(entries, 2000) {
			must(b, tree.Append(batch))
		}
		must(b, tree.pool.Close())
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchRows), "ns/row")
}

// BenchmarkSplitStorm has 32 writers insert one row into each of many full leaves,
// in random order, so that every insert splits a page.
func BenchmarkSplitStorm(b *testing.B) {
	const writers, leaves, perLeaf = 32, 10_000, 5
	value := make([]byte, 3200)
	var latencies []time.Duration
	var splits int64
	for b.Loop() {
		b.StopTimer()
		tree := newTree(b, benchFrames)
		for i := range leaves * perLeaf {
			put(b, tree, number(2*i), value)
		}
		order, took := rand.Perm(leaves), make([]time.Duration, leaves)
		splits -= tree.Splits()
		var (
			next atomic.Int64
			wg   sync.WaitGroup
		)
		b.StartTimer()
		for range writers {
			wg.Go(func() {
				for i := next.Add(1) - 1; i < leaves; i = next.Add(1) - 1 {
					start := time.Now()
					put(b, tree, number(2*perLeaf*order[i]+3), value)
					took[i] = time.Since(start)
				}
			})
		}
		wg.Wait()
		b.StopTimer()
		latencies, splits = append(latencies, took...), splits+tree.Splits()
		must(b, tree.pool.Close())
		b.StartTimer()
	}
	slices.Sort(latencies)
	b.ReportMetric(float64(len(latencies))/b.Elapsed().Seconds(), "inserts/s")
	b.ReportMetric(float64(splits)/float64(len(latencies)), "splits/insert")
	b.ReportMetric(float64(latencies[len(latencies)*95/100]), "p95-ns")
}
