package wal

import (
	"cmp"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/disk"
)

const benchRecord = 100

func benchConfig(b *testing.B) Config {
	c := config(disk.OS(), 0)
	c.Dir = b.TempDir()
	return c
}

var commitSizes = []int{benchRecord, 4000}

// BenchmarkDevice is the yardstick for commits: a bare write and sync, to blocks
// that were written before, that were only allocated, and that extend the file.
func BenchmarkDevice(b *testing.B) {
	for _, size := range commitSizes {
		for _, blocks := range []string{"written", "allocated", "appended"} {
			b.Run(fmt.Sprintf("bytes=%d/%s", size, blocks), func(b *testing.B) { benchDevice(b, size, blocks) })
		}
	}
}

func benchDevice(b *testing.B, size int, blocks string) {
	f, err := disk.OS().OpenFile(filepath.Join(b.TempDir(), "file"), disk.Create)
	check(b, err)
	frame := make([]byte, frameHeaderSize+size)
	switch total := int64(b.N * len(frame)); blocks {
	case "written":
		check(b, disk.WriteZeros(f, 0, total))
	case "allocated":
		check(b, f.Grow(total))
	}
	check(b, f.Sync())
	b.ResetTimer()
	for i := range b.N {
		_, err := f.WriteAt(frame, int64(i*len(frame)))
		check(b, err)
		check(b, f.Sync())
	}
	check(b, f.Close())
}

func BenchmarkCommit(b *testing.B) {
	for _, size := range commitSizes {
		for _, writers := range []int{1, 4, 32} {
			b.Run(fmt.Sprintf("bytes=%d/writers=%d", size, writers), func(b *testing.B) { benchCommit(b, size, writers) })
		}
	}
}

func benchCommit(b *testing.B, size, writers int) {
	var (
		l      = create(b, benchConfig(b))
		record = make([]byte, size)
		done   atomic.Int64
		group  sync.WaitGroup
	)
	b.ReportAllocs()
	b.ResetTimer()
	for range writers {
		group.Go(func() {
			for done.Add(1) <= int64(b.N) {
				if err := cmp.Or(l.Admit(), l.Sync(l.Append(record))); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
	b.ReportMetric(float64(b.N)/float64(l.Stats().Syncs), "commits/sync")
}

func BenchmarkAppend(b *testing.B) {
	l := create(b, benchConfig(b))
	record := make([]byte, benchRecord)
	b.SetBytes(benchRecord)
	b.ReportAllocs()
	for i := 1; b.Loop(); i++ {
		if err := l.Admit(); err != nil {
			b.Fatal(err)
		}
		if lsn := l.Append(record[:10], record[10:]); i%200_000 == 0 {
			check(b, l.Release(lsn))
		}
	}
}

func BenchmarkReplay(b *testing.B) {
	const records = 200_000
	c := benchConfig(b)
	l := create(b, c)
	for range records {
		l.Append(make([]byte, benchRecord))
	}
	check(b, l.Close())
	b.SetBytes(records * benchRecord)
	for b.Loop() {
		l, err := Open(c, 0, func([]byte) error { return nil })
		check(b, err)
		check(b, l.Close())
	}
}

func BenchmarkCreate(b *testing.B) {
	c := benchConfig(b)
	for b.Loop() {
		check(b, create(b, c).Close())
	}
}
