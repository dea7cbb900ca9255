package disk

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

func newDurableFile(t *testing.T, mem *Mem) File {
	t.Helper()
	f, err := mem.OpenFile("f", Create)
	check(t, errors.Join(err, SyncDir(mem, "/")))
	return f
}

func TestCrashLeavesEachSectorOldOrNew(t *testing.T) {
	mem, rng := NewMem(), seeded(1)
	f := newDurableFile(t, mem)
	sector := func(file []byte, from, to int) []byte {
		return append(slices.Clone(file[min(from, len(file)):min(to, len(file))]), zeros[:sectorSize]...)[:to-from]
	}
	var synced, current []byte
	torn := 0
	for round := range 300 {
		current = exercise(t, f, current, rng, 3)
		wantFile(t, mem.Crash(nil), "f", string(synced))

		got := []byte(get(t, mem.Crash(rng), "f"))
		if len(got) != len(synced) && len(got) != len(current) {
			t.Fatalf("the length is %d, neither %d nor %d", len(got), len(synced), len(current))
		}
		for at := 0; at < len(got); at += sectorSize {
			end := min(at+sectorSize, len(got))
			if s := got[at:end]; !bytes.Equal(s, sector(synced, at, end)) && !bytes.Equal(s, sector(current, at, end)) {
				t.Fatalf("round %d: the sector at %d is neither old nor new", round, at)
			}
		}
		if !bytes.Equal(got, synced) && !bytes.Equal(got, current) {
			torn++
		}
		if rng.IntN(2) == 0 {
			check(t, f.Sync())
			synced = slices.Clone(current)
		}
	}
	if torn < 100 {
		t.Fatalf("only %d crashes tore the file", torn)
	}
}

func TestCrashNeverHalvesARename(t *testing.T) {
	mem := NewMem()
	put(t, mem, "draft", "new")
	put(t, mem, "current", "old")
	put(t, mem, "removed", "kept")
	check(t, SyncDir(mem, "."))
	check(t, errors.Join(mem.Rename("draft", "current"), mem.Remove("removed")))
	put(t, mem, "added", "kept")

	outcome := func(m *Mem) string {
		return get(t, m, "draft") + " " + get(t, m, "current") + ", " + get(t, m, "removed") + ", " + get(t, m, "added")
	}
	seen := map[string]bool{}
	for seed := range uint64(200) {
		got := outcome(mem.Crash(seeded(seed)))
		if again := outcome(mem.Crash(seeded(seed))); again != got {
			t.Fatalf("seed %d gave %q and then %q", seed, got, again)
		}
		if !strings.HasPrefix(got, "new old,") && !strings.HasPrefix(got, absent+" new,") {
			t.Fatalf("half a rename: %s", got)
		}
		seen[got] = true
	}
	if len(seen) != 8 {
		t.Fatalf("three independent changes had these outcomes: %q", slices.Sorted(maps.Keys(seen)))
	}
	if got := outcome(mem.Crash(nil)); got != "new old, kept, "+absent {
		t.Fatalf("without luck: %s", got)
	}
}

func TestCrashIsAnIndependentClone(t *testing.T) {
	mem := NewMem()
	f := newDurableFile(t, mem)
	model := exercise(t, f, nil, seeded(1), 50)
	check(t, f.Sync())
	_, err := mem.TryLock("f", false)
	check(t, err)

	changed, untouched := mem.Crash(nil), mem.Crash(seeded(1))
	g, err := changed.OpenFile("f", ReadWrite)
	check(t, err)
	exercise(t, f, slices.Clone(model), seeded(2), 200)
	exercise(t, g, slices.Clone(model), seeded(3), 200)
	wantFile(t, untouched, "f", string(model))
	_, err = untouched.TryLock("f", false)
	check(t, err)
}

func TestCrashIsAtomicAmongWriters(t *testing.T) {
	mem := NewMem()
	put(t, mem, "a", "\x00")
	put(t, mem, "b", "\x00")
	check(t, SyncDir(mem, "."))
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for i := range 2 * 256 {
			f, _ := mem.OpenFile("ab"[i%2:][:1], ReadWrite)
			_, err := f.WriteAt([]byte{byte(i / 2)}, 0)
			if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
				t.Error(err)
			}
		}
	})
	for rng, b := seeded(1), byte(0); b < 255; {
		crashed := mem.Crash(rng)
		a := get(t, crashed, "a")[0]
		if b = get(t, crashed, "b")[0]; a != b && a != b+1 {
			t.Fatalf("a is %d and b is %d", a, b)
		}
	}
}

func TestCapacity(t *testing.T) {
	mem := NewMem()
	mem.SetCapacity(100)
	check(t, mem.MkdirAll("d", 0o700))
	put(t, mem, "d/other", strings.Repeat("x", 40))
	other, err := mem.Open("d/other")
	check(t, errors.Join(err, mem.RemoveAll("d")))

	f := newDurableFile(t, mem)
	check(t, f.Grow(50))
	if n, err := f.WriteAt(make([]byte, 30), 45); n != 15 || !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("wrote %d, %v; want a short write", n, err)
	}
	if err := f.Grow(61); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v", err)
	}
	check(t, errors.Join(other.Close(), f.Grow(100)))

	mem.SetCapacity(0)
	_, err = f.WriteAt(make([]byte, 100), 0)
	check(t, errors.Join(err, f.Truncate(7)))
	if usage, _ := mem.GetDiskUsage("."); usage.UsedBytes != 7 || usage.AvailBytes != 0 {
		t.Fatalf("got %+v", usage)
	}
}

func TestMemKeepsOneCopyOfWhatWasWritten(t *testing.T) {
	mem := NewMem()
	f := newDurableFile(t, mem)
	check(t, errors.Join(f.Grow(64<<20), WriteZeros(f, 0, 1<<20)))
	for range 2 {
		_, err := f.WriteAt(bytes.Repeat([]byte{1}, 3*chunkSize), 8<<20)
		check(t, errors.Join(err, f.Sync()))
	}
	content := mem.root.entries["f"].content
	chunks := len(content.before)
	for _, s := range content.slots {
		if s.data != nil {
			chunks++
		}
	}
	if chunks != 3 {
		t.Fatalf("%d chunks are held", chunks)
	}
}

func TestCrashReordersWritesAndLeavesStatesBetween(t *testing.T) {
	mem, rng := NewMem(), seeded(2)
	mem.KeepWrites()
	f := newDurableFile(t, mem)
	const page = 4 * chunkSize
	check(t, errors.Join(f.Grow(2*page), f.Sync()))
	for i, fill := range []string{"a", "b", "c"} { // The first page is written twice.
		_, err := f.WriteAt([]byte(strings.Repeat(fill, page)), int64(i/2*page))
		check(t, err)
	}
	seen := map[string]bool{}
	for range 500 {
		got := get(t, mem.Crash(rng), "f")
		if strings.Count(got[:page], got[:1]) == page && strings.Count(got[page:], got[page:page+1]) == page {
			seen[got[:1]+got[page:page+1]] = true
		}
	}
	if len(seen) != 6 {
		t.Errorf("the whole pages were only ever %q", slices.Sorted(maps.Keys(seen)))
	}
}

func TestAKilledProcessLeavesWhatAPowerCutStillTakes(t *testing.T) {
	mem := NewMem()
	f := newDurableFile(t, mem)
	_, err := f.WriteAt([]byte("unsynced"), 0)
	check(t, err)
	killed := mem.Kill()
	_, err = f.WriteAt([]byte("too late"), 0)
	check(t, errors.Join(err, f.Sync()))

	wantFile(t, killed, "f", "unsynced")
	for loss, want := range map[Loss]string{LoseAll: "", LoseNone: "unsynced"} {
		wantFile(t, killed.CrashBy(nil, func(path string) Loss { return map[string]Loss{"/f": loss}[path] }), "f", want)
	}
}

func TestAFailedSyncLosesWhatIsNotWrittenAgain(t *testing.T) {
	m := NewMem()
	f, err := m.OpenFile("f", Create)
	check(t, err)
	check(t, SyncDir(m, "/"))
	write := func(chunk int64) {
		_, err := f.WriteAt([]byte{1}, chunk*chunkSize)
		check(t, err)
	}
	write(0)
	write(1)
	m.FailSync("f")
	write(1)
	check(t, f.Sync())
	for fs, first := range map[*Mem]byte{m: 1, m.Crash(nil): 0} {
		f, err := fs.OpenFile("f", ReadOnly)
		check(t, err)
		got := make([]byte, chunkSize+1)
		_, err = f.ReadAt(got, 0)
		if check(t, err); got[0] != first || got[chunkSize] != 1 {
			t.Errorf("got %d and %d, want %d and 1", got[0], got[chunkSize], first)
		}
	}
}
