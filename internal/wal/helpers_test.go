package wal

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

const testDir = "log"

func config(fs disk.FS, segmentSize int64) Config {
	return Config{FS: fs, Dir: testDir, ID: disk.DatabaseID{1, 2, 3}, SegmentSize: segmentSize}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCode(t testing.TB, err error, code dberr.Code, mention string) {
	t.Helper()
	if dberr.CodeOf(err) != code || !strings.Contains(err.Error(), mention) {
		t.Fatalf("got %v (code %q), want code %s and a mention of %q", err, dberr.CodeOf(err), code, mention)
	}
}

func create(t testing.TB, c Config) *Log {
	t.Helper()
	l, err := Create(c)
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// open returns a log and the records that it replayed.
func open(c Config, from LSN) (*Log, [][]byte, error) {
	var records [][]byte
	l, err := Open(c, from, func(r []byte) error {
		records = append(records, bytes.Clone(r))
		return nil
	})
	return l, records, err
}

// read returns the records that a read-only open finds.
func read(t testing.TB, c Config, from LSN) [][]byte {
	t.Helper()
	c.ReadOnly = true
	l, records, err := open(c, from)
	check(t, err)
	check(t, l.Close())
	return records
}

func wantRecords(t testing.TB, got, want [][]byte) {
	t.Helper()
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("got %d records that are not the %d expected", len(got), len(want))
	}
}

// wantPrefix demands that got starts all, and has at least the given length.
func wantPrefix(t testing.TB, got, all [][]byte, atLeast int) {
	t.Helper()
	if len(got) < atLeast || len(got) > len(all) {
		t.Fatalf("got %d records, want %d to %d", len(got), atLeast, len(all))
	}
	wantRecords(t, got, all[:len(got)])
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func randomRecord(rng *rand.Rand, size int) []byte {
	record := make([]byte, 0, size+8)
	for len(record) < size {
		record = binary.LittleEndian.AppendUint64(record, rng.Uint64())
	}
	return record[:size]
}

// commit appends and syncs n records of the given size, one by one.
func commit(t testing.TB, l *Log, n, size int) (records [][]byte) {
	t.Helper()
	rng := seeded(uint64(l.End()))
	for range n {
		records = append(records, randomRecord(rng, size))
		check(t, l.Admit())
		check(t, l.Sync(l.Append(records[len(records)-1])))
	}
	return records
}

func segmentPaths(t testing.TB, fs disk.FS) (paths []string) {
	t.Helper()
	c := newChain(config(fs, 0))
	starts, err := c.list()
	check(t, err)
	for _, start := range starts {
		paths = append(paths, c.path(start))
	}
	return paths
}

func usedBytes(t testing.TB, fs *disk.Mem) int64 {
	t.Helper()
	usage, err := fs.GetDiskUsage(testDir)
	check(t, err)
	return int64(usage.UsedBytes)
}

// edit durably changes a file.
func edit(t testing.TB, fs disk.FS, path string, change func(disk.File) error) {
	t.Helper()
	f, err := fs.OpenFile(path, disk.ReadWrite)
	check(t, err)
	check(t, change(f))
	check(t, f.Sync())
	check(t, f.Close())
}

func flipBit(t testing.TB, fs disk.FS, path string, offset int64) {
	t.Helper()
	edit(t, fs, path, func(f disk.File) error {
		var b [1]byte
		if _, err := f.ReadAt(b[:], offset); err != nil {
			return err
		}
		b[0] ^= 1 << (offset % 8)
		_, err := f.WriteAt(b[:], offset)
		return err
	})
}
