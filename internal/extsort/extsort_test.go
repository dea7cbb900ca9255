package extsort

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/workmem"
)

const dir = "/db/tmp"

type pair struct{ key, value []byte }

func randomPairs(n int) []pair {
	rng := rand.New(rand.NewPCG(uint64(n), 1))
	starts := []string{"", "", "12345678", "a start that is longer than a head", strings.Repeat("x", 100)}
	pairs := make([]pair, n)
	for i := range pairs {
		key := []byte(starts[rng.IntN(len(starts))])
		for range rng.IntN(12) {
			key = append(key, []byte{0, 0, 1, 0xff, byte(rng.Uint32())}[rng.IntN(5)])
		}
		pairs[i] = pair{key, fmt.Append(nil, i)}
		if i%9000 == 8999 {
			pairs[i].value = make([]byte, 2*workmem.Floor)
		}
	}
	return pairs
}

func addAll(s *Sorter, pairs []pair) error {
	for _, p := range pairs {
		if err := s.Add(p.key, p.value); err != nil {
			return err
		}
	}
	return nil
}

// allowing returns a pool in which a lone sorter gets so much memory.
func allowing(memory int64) *workmem.Pool { return workmem.NewPool(4 * memory) }

func ignore(_, _ []byte) error { return nil }

func mustCloseClean(t *testing.T, s *Sorter, fs disk.FS) {
	t.Helper()
	err := s.Close()
	if names, _ := fs.List(dir); err != nil || len(names) > 0 {
		t.Fatalf("Close gives %v and leaves %v", err, names)
	}
}

func TestSortsStably(t *testing.T) {
	for _, c := range []struct {
		pairs  int
		memory int64
		spills bool
	}{{0, 0, false}, {1, 0, false}, {40_000, 64 << 20, false}, {8000, 512 << 10, true}, {40_000, 0, true}} {
		fs, pairs := disk.NewMem(), randomPairs(c.pairs)
		s := New(fs, dir, allowing(c.memory))
		if err := addAll(s, pairs); err != nil {
			t.Fatal(err)
		}
		slices.SortStableFunc(pairs, func(a, b pair) int { return bytes.Compare(a.key, b.key) })
		err := s.Sorted(func(key, value []byte) error {
			if len(pairs) == 0 || !bytes.Equal(key, pairs[0].key) || !bytes.Equal(value, pairs[0].value) {
				return fmt.Errorf("%q is out of place", key)
			}
			pairs = pairs[1:]
			return nil
		})
		if err != nil || len(pairs) > 0 || len(s.files) > 0 != c.spills {
			t.Fatalf("%+v: %v, with %d pairs missing and %d files", c, err, len(pairs), len(s.files))
		}
		mustCloseClean(t, s, fs)
	}
}

// Four sorters fill the pool, and two more come late.
func TestSortersShareThePool(t *testing.T) {
	const each = 2 << 20
	fs, pool, pairs := disk.NewMem(), allowing(each), slices.Repeat(randomPairs(8000), 10)
	var sorters []*Sorter
	for _, count := range []int{4, 6} {
		for len(sorters) < count {
			sorters = append(sorters, New(fs, dir, pool))
		}
		for _, p := range pairs {
			for _, s := range sorters {
				if err := s.Add(p.key, p.value); err != nil || s.memory > each || pool.Used() > pool.Limit()*5/4 {
					t.Fatalf("%v, with %d bytes reserved, and %d by this sorter", err, pool.Used(), s.memory)
				}
			}
		}
		for i, s := range sorters {
			if s.memory < pool.Limit()/int64(count)-frameSize {
				t.Errorf("sorter %d of %d has %d bytes", i, count, s.memory)
			}
		}
	}
	err := sorters[0].Sorted(ignore)
	for _, s := range sorters {
		err = errors.Join(err, s.Close())
	}
	if err != nil || pool.Used() > 0 {
		t.Errorf("%v, with %d bytes left reserved", err, pool.Used())
	}
}

func TestBufferStaysWithinTheBudget(t *testing.T) {
	const budget = 512 << 10
	s := New(disk.NewMem(), dir, allowing(budget))
	for _, p := range slices.Repeat(randomPairs(8000), 5) {
		if err := s.Add(p.key, p.value); err != nil {
			t.Fatal(err)
		}
		held := cap(s.buffer.entries) * 16
		for _, chunk := range s.buffer.chunks[:cap(s.buffer.chunks)] {
			held += cap(chunk)
		}
		if held > budget {
			t.Fatalf("%d bytes are held", held)
		}
	}
}

func TestCallbackErrorIsReturnedAsItIs(t *testing.T) {
	stop := errors.New("stop")
	for _, n := range []int{10, 8000} {
		fs := disk.NewMem()
		s := New(fs, dir, allowing(0))
		if err := addAll(s, randomPairs(n)); err != nil {
			t.Fatal(err)
		}
		if err := s.Sorted(func(_, _ []byte) error { return stop }); !errors.Is(err, stop) || dberr.CodeOf(err) != "" {
			t.Fatalf("got %v", err)
		}
		mustCloseClean(t, s, fs)
	}
}

func TestFailEveryStep(t *testing.T) {
	pairs := randomPairs(8000)
	for n := 1; ; n++ {
		fs, left := disk.NewMem(), n
		s := New(faultfs.Wrap(fs, func(faultfs.Op) error {
			if left--; left == 0 {
				return syscall.ENOSPC
			}
			return nil
		}), dir, allowing(0))
		err := addAll(s, pairs)
		if err == nil {
			err = s.Sorted(ignore)
		}
		if left > 0 && err == nil {
			return
		}
		if dberr.CodeOf(err) != dberr.DiskFull {
			t.Fatalf("step %d failed, and the error is %v", n, err)
		}
		mustCloseClean(t, s, fs)
	}
}

func TestDamagedFileIsAnError(t *testing.T) {
	for _, offset := range []int64{disk.HeaderSize, disk.HeaderSize + 4, disk.HeaderSize + 11, 70_000, -1} {
		fs := disk.NewMem()
		s := New(fs, dir, allowing(0))
		if err := addAll(s, randomPairs(8000)); err != nil {
			t.Fatal(err)
		}
		file, err := fs.OpenFile(s.files[0], disk.ReadWrite)
		if err == nil && offset < 0 {
			err = file.Truncate(100)
		} else if err == nil {
			_, err = file.WriteAt([]byte("damage"), offset)
		}
		if err != nil {
			t.Fatal(err)
		}
		if err := s.Sorted(ignore); dberr.CodeOf(err) != dberr.DataCorrupted || !strings.Contains(err.Error(), s.files[0]) {
			t.Fatalf("offset %d: got %v", offset, err)
		}
	}
}

func BenchmarkSortMillion(b *testing.B) {
	for _, memory := range []int64{128 << 20, 4 << 20} {
		b.Run(fmt.Sprint(memory>>20, "MB"), func(b *testing.B) {
			rng, key := rand.New(rand.NewPCG(1, 1)), make([]byte, 16)
			for b.Loop() {
				s := New(disk.OS(), b.TempDir(), allowing(memory))
				for range 1_000_000 {
					binary.BigEndian.PutUint64(key[2:], rng.Uint64())
					if err := s.Add(key, key[:4]); err != nil {
						b.Fatal(err)
					}
				}
				if err := errors.Join(s.Sorted(ignore), s.Close()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
