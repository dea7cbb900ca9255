package disk

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/dberr"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// onBoth holds Mem to the behaviour of the real thing.
func onBoth(t *testing.T, test func(t *testing.T, fsys FS, path func(string) string)) {
	for name, fsys := range map[string]FS{"os": OS(), "mem": NewMem()} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			check(t, fsys.MkdirAll(dir, 0o700))
			test(t, fsys, func(name string) string { return filepath.Join(dir, name) })
		})
	}
}

func put(t *testing.T, fsys FS, name, text string) {
	t.Helper()
	f, err := fsys.Create(name, vfs.WriteCategoryUnspecified)
	check(t, err)
	_, err = f.Write([]byte(text))
	check(t, errors.Join(err, f.Sync(), f.Close()))
}

const absent = "(absent)"

func get(t *testing.T, fsys FS, name string) string {
	t.Helper()
	f, err := fsys.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return absent
	}
	check(t, err)
	b, err := io.ReadAll(f)
	check(t, errors.Join(err, f.Close()))
	return string(b)
}

func wantFile(t *testing.T, fsys FS, name, want string) {
	t.Helper()
	if got := get(t, fsys, name); got != want {
		t.Fatalf("%s holds %.40q (%d bytes), want %.40q (%d bytes)", name, got, len(got), want, len(want))
	}
}

// exercise compares random operations on f with the same on model, which it returns.
func exercise(t *testing.T, f File, model []byte, rng *rand.Rand, steps int) []byte {
	t.Helper()
	extend := func(size int) { model = append(model, make([]byte, max(size-len(model), 0))...) }
	for range steps {
		off, p := rng.IntN(5*chunkSize), bytes.Repeat([]byte{byte(rng.IntN(4))}, 1+rng.IntN(2*chunkSize))
		switch rng.IntN(8) {
		case 0:
			check(t, f.Truncate(int64(off)))
			extend(off)
			model = model[:off]
		case 1:
			check(t, f.Grow(int64(off)))
			extend(off)
		case 2, 3, 4:
			_, err := f.WriteAt(p, int64(off))
			check(t, err)
			extend(off + len(p))
			copy(model[off:], p)
		default:
			n, err := f.ReadAt(p, int64(off))
			want := model[min(off, len(model)):min(off+len(p), len(model))]
			if !bytes.Equal(p[:n], want) || errors.Is(err, io.EOF) != (n < len(p)) {
				t.Fatalf("reading %d bytes at %d of %d gave %d, %v", len(p), off, len(model), n, err)
			}
		}
		if size, err := f.Size(); err != nil || size != int64(len(model)) {
			t.Fatalf("the size is %d, %v; want %d", size, err, len(model))
		}
	}
	return model
}

func TestFileActsLikeAByteSlice(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys FS, path func(string) string) {
		put(t, fsys, path("f"), "replaced")
		f, err := fsys.OpenFile(path("f"), Create)
		check(t, err)
		model := exercise(t, f, nil, seeded(1), 1000)
		check(t, errors.Join(f.Sync(), f.Close()))
		wantFile(t, fsys, path("f"), string(model))
	})
}

func TestOverlayLeavesItsBaseAlone(t *testing.T) {
	mem := NewMem()
	text := strings.Repeat("base!", 3000)
	put(t, mem, "f", text)
	for seed := range uint64(50) {
		base, err := mem.OpenFile("f", ReadOnly)
		check(t, err)
		f := Overlay(base)
		exercise(t, f, []byte(text), seeded(seed), 40)
		check(t, errors.Join(f.Sync(), f.Close()))
	}
	wantFile(t, mem, "f", text)
}

func TestErrorsNameTheFile(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys FS, path func(string) string) {
		name := path("victim")
		_, missing := fsys.OpenFile(name, ReadWrite)
		_, orphan := fsys.OpenFile(path("victim/child"), Create)
		if !errors.Is(missing, fs.ErrNotExist) || !errors.Is(orphan, fs.ErrNotExist) {
			t.Fatalf("got %v and %v", missing, orphan)
		}
		put(t, fsys, name, "text")
		f, err := fsys.OpenFile(name, ReadOnly)
		check(t, err)
		_, write := f.WriteAt([]byte("x"), 0)
		errs := []error{missing, orphan, write, f.Truncate(0), f.Grow(100), fsys.MkdirAll(name, 0o700)}
		check(t, f.Close())
		_, read := f.ReadAt(make([]byte, 1), 0)
		for i, err := range append(errs, read, f.Sync(), f.Close()) {
			if err == nil || !strings.Contains(err.Error(), name) {
				t.Errorf("case %d: got %v", i, err)
			}
		}
	})
}

func TestNames(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys FS, path func(string) string) {
		check(t, fsys.MkdirAll(path("d/e"), 0o755))
		put(t, fsys, path("d/a"), "first")
		check(t, fsys.Link(path("d/a"), path("d/e/b")))
		put(t, fsys, path("d/a"), "second")
		wantFile(t, fsys, path("d/e/b"), "first")
		if err := fsys.Link(path("d/a"), path("d/e/b")); !errors.Is(err, fs.ErrExist) {
			t.Fatalf("linking over a file gave %v", err)
		}
		check(t, fsys.Rename(path("d/a"), path("d/e/b")))
		wantFile(t, fsys, path("d/a"), absent)

		f, err := fsys.ReuseForWrite(path("d/e/b"), path("d/c"), vfs.WriteCategoryUnspecified)
		check(t, err)
		_, err = f.Write([]byte("SE"))
		check(t, errors.Join(err, f.Close(), SyncDir(fsys, path("d"))))
		wantFile(t, fsys, path("d/c"), "SEcond")

		names, err := fsys.List(path("d"))
		if slices.Sort(names); err != nil || !slices.Equal(names, []string{"c", "e"}) {
			t.Fatalf("listed %v, %v", names, err)
		}
		if fsys.Remove(path("d")) == nil || fsys.Rename(path("d"), path("d/e/f")) == nil {
			t.Fatal("a directory with files was removed, or moved into itself")
		}
		check(t, errors.Join(fsys.RemoveAll(path("d")), fsys.RemoveAll(path("d/e"))))
		if _, err := fsys.Stat(path("d/c")); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("got %v", err)
		}
	})
}

func TestLocksConflictWithinOneProcess(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys FS, path func(string) string) {
		for _, firstShared := range []bool{true, false} {
			for _, secondShared := range []bool{true, false} {
				first, err := fsys.TryLock(path("lock"), firstShared)
				check(t, err)
				second, err := fsys.TryLock(path("lock"), secondShared)
				if firstShared && secondShared {
					check(t, err)
					check(t, second.Close())
				} else if dberr.CodeOf(err) != dberr.ObjectInUse {
					t.Fatalf("shared %t, then %t: got %v", firstShared, secondShared, err)
				}
				if _, err := fsys.Lock(path("lock")); dberr.CodeOf(err) != dberr.ObjectInUse {
					t.Fatalf("the second attempt disturbed the first lock: %v", err)
				}
				check(t, first.Close())
			}
		}
	})
}
