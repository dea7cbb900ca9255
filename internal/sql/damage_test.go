package sql

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
)

// harm gives some files other contents. Nil removes one.
type harm struct {
	kind, detail string
	changes      files
}

func kindOf(path string) string {
	if ext := filepath.Ext(path); ext == ".sst" || ext == ".wal" {
		return ext
	}
	name, _, _ := strings.Cut(filepath.Base(path), "-")
	return filepath.Base(filepath.Dir(path)) + "." + name[:min(len(name), len("marker.m"))]
}

// harmsOfBytes flips, cuts short and removes each file.
func harmsOfBytes(s specimen, rng *rand.Rand) (harms []harm) {
	for _, path := range s.files.paths() {
		data := s.files[path]
		harms = append(harms, harm{"delete " + kindOf(path), path, files{path: nil}})
		used := len(bytes.TrimRight(data, "\x00"))
		if used == 0 {
			continue
		}
		places := []int{0, used - 1, rng.IntN(used), rng.IntN(used), rng.IntN(used)}
		if filepath.Ext(path) != ".sst" {
			for at := 0; at < used; at += max(min(used/24, bufpool.PageSize), 1) {
				places = append(places, min(at+rng.IntN(28), used-1))
			}
		}
		for i, at := range places {
			flipped := bytes.Clone(data)
			flipped[at] ^= 1 << rng.UintN(8)
			detail := fmt.Sprint(path, " at ", at)
			if harms = append(harms, harm{"flip " + kindOf(path), detail, files{path: flipped}}); i%2 == 0 {
				harms = append(harms, harm{"truncate " + kindOf(path), detail, files{path: data[:at]}})
			}
		}
	}
	return harms
}

// harmsOfSwaps exchanges each file with its neighbour in size, and with some other.
func harmsOfSwaps(s specimen, rng *rand.Rand) (harms []harm) {
	paths := s.files.paths()
	slices.SortStableFunc(paths, func(a, b string) int { return len(s.files[a]) - len(s.files[b]) })
	for i, a := range paths[1:] {
		for _, b := range []string{paths[i], paths[rng.IntN(len(paths))]} {
			harms = append(harms, harm{"swap " + kindOf(a), a + " and " + b, files{a: s.files[b], b: s.files[a]}})
		}
	}
	return harms
}

// harmsOfCopies puts back each file, directory and tier of another specimen.
func harmsOfCopies(kind string, s, other specimen) (harms []harm) {
	for _, path := range s.files.paths() {
		source := path
		if other.files[path] == nil && filepath.Ext(path) != ".sst" { // It had another number then.
			paths := other.files.paths()
			source = paths[max(slices.IndexFunc(paths, func(p string) bool { return kindOf(p) == kindOf(path) }), 0)]
		}
		if data := other.files[source]; data != nil && !bytes.Equal(data, s.files[path]) {
			harms = append(harms, harm{kind + " " + kindOf(path), path + " of " + other.name, files{path: data}})
		}
	}
	for _, prefixes := range [][]string{{"log"}, {"cold"}, {"log", "pages"}, {"cold/MANIFEST", "cold/marker"}} {
		changes := files{}
		for _, prefix := range prefixes {
			for _, path := range slices.Concat(s.files.paths(), other.files.paths()) {
				if strings.HasPrefix(path, filepath.Join("db", prefix)) {
					changes[path] = other.files[path]
				}
			}
		}
		// Beside a cold tier that has not changed since, that is simply the older database.
		label := filepath.Join("db", "cold", "FIRN")
		if !slices.Contains(prefixes, "pages") || !bytes.Equal(s.files[label], other.files[label]) {
			harms = append(harms, harm{fmt.Sprint(kind, prefixes), other.name, changes})
		}
	}
	return harms
}

// isNamedIn reports whether a message leads to one of the changed files.
func (h harm) isNamedIn(message string) bool {
	for path := range h.changes {
		name := filepath.Base(path)
		switch {
		case strings.HasPrefix(name, "MANIFEST"), strings.HasPrefix(name, "marker"):
			name = "MANIFEST"
		case name == bufpool.FileName && strings.Contains(message, "page file"):
			return true
		case filepath.Ext(name) == ".wal" && h.changes[path] == nil:
			name = ".wal" // Its name is lost with it.
		}
		if strings.Contains(message, name) {
			return true
		}
	}
	// Of two files with different ids, neither is known to be the stranger.
	return h.changes[filepath.Join("db", "FIRN")] != nil && strings.Contains(message, "another database")
}

// trial is one harm done to one specimen.
type trial struct {
	*testing.T
	specimen
	harm
}

func (t trial) fail(format string, args ...any) {
	t.Errorf("%s, %s: %s: %.400s", t.name, t.kind, t.detail, fmt.Sprintf(format, args...))
}

func (t trial) mustExplain(what string, err error) {
	codes := []dberr.Code{dberr.DataCorrupted, dberr.WrongState, dberr.UndefinedFile}
	if err != nil && (!slices.Contains(codes, dberr.CodeOf(err)) || !t.isNamedIn(err.Error())) {
		t.fail("%s: error %s: %v", what, dberr.CodeOf(err), err)
	}
}

// visit opens the database, and returns the tables that cannot be read in full. With
// upkeep, it then has all else read and rewritten that can be.
func (t trial) visit(fs disk.FS, readOnly, upkeep bool) (lost map[string]error, openErr error) {
	e, err := engine.Open("db", engine.Options{FS: fs, Memory: 4 << 20, HotSize: 64 << 20, ReadOnly: readOnly})
	if t.mustExplain("opening", err); err != nil {
		return nil, err
	}
	c, lost := &conn{NewSession(e), t}, map[string]error{}
	_, faults := e.Check(t.Context()) // First, since a merge may replace a damaged index meanwhile.
	for i, probe := range probes {
		got, err := c.try(probe[2:])
		if t.mustExplain(probe, err); err != nil {
			lost[probe[:1]] = err
		} else if answer := strings.Join(got.rows, "; "); answer != t.answers[i] {
			t.fail("%s gives %.80s, want %.80s", probe, answer, t.answers[i])
		}
	}
	if faults == nil && len(lost) > 0 {
		t.fail("the check passes, but %v", lost)
	}
	if upkeep {
		for _, table := range []string{"a", "h", "w"} {
			t.mustExplain("VACUUM", e.Vacuum(t.Context(), table, true))
		}
	}
	t.mustExplain("closing", errors.Join(c.Close(), e.Close()))
	return lost, nil
}

func (all files) with(changes files) files {
	all = maps.Clone(all)
	for path, data := range changes {
		if all[path] = data; data == nil {
			delete(all, path)
		}
	}
	return all
}

// run reports whether the database opened, and whether all of it could be read.
func (t trial) run() (opened, whole bool) {
	fs := t.files.with(t.changes).mount(t)
	lost, err := t.visit(fs, false, true)
	onlyRuns, repair := true, files{}
	for path := range t.changes {
		onlyRuns, repair[path] = onlyRuns && filepath.Ext(path) == ".sst", t.files[path]
	}
	switch {
	case onlyRuns && (err != nil || len(lost) > len(t.changes)):
		t.fail("other tables are lost too: %v, %v", err, lost)
	case err != nil && strings.Contains(err.Error(), "still opens read-only"):
		if lost, _ := t.visit(fs, true, false); len(lost) > 1 {
			t.fail("other tables are lost too: %v", lost)
		}
	}
	// Once the hot tier has gone on, its earlier files are no cure.
	after := readFiles(t, fs, "db")
	cure := err != nil || onlyRuns
	if cure {
		after = after.with(repair)
	}
	if again, err := t.visit(after.mount(t), true, false); cure && (err != nil || len(again) > 0) {
		t.fail("putting the files back has not healed it: %v, %v", err, again)
	}
	return err == nil, err == nil && len(lost) == 0
}

// Whatever befalls a file, each answer is right, or an error that names the file.
func TestDamagedFiles(t *testing.T) {
	life, stranger, rng := lifeOf(t, 0), lifeOf(t, 1), rand.New(rand.NewPCG(1, 1))
	byKind := map[string][]trial{}
	for i := len(life) - 2; i < len(life); i++ {
		s := life[i]
		harms := slices.Concat(harmsOfBytes(s, rng), harmsOfSwaps(s, rng), harmsOfCopies("foreign", s, stranger[i]))
		for _, older := range life[:len(life)-2] {
			harms = append(harms, harmsOfCopies("older", s, older)...)
		}
		for _, h := range harms {
			byKind[h.kind] = append(byKind[h.kind], trial{t, s, h})
		}
	}
	var cases, refused, partly int
	for i, kind := range slices.Sorted(maps.Keys(byKind)) {
		trials := byKind[kind]
		if os.Getenv("FIRN_SOAK") == "" {
			if invariants.Enabled && i%8 != 0 {
				continue
			}
			rng.Shuffle(len(trials), func(a, b int) { trials[a], trials[b] = trials[b], trials[a] })
			trials = trials[:1+len(trials)/64]
		}
		t.Run(kind, func(t *testing.T) {
			for _, trial := range trials {
				trial.T = t
				if opened, whole := trial.run(); !opened {
					refused++
				} else if !whole {
					partly++
				}
				cases++
			}
		})
	}
	t.Logf("%d cases: %d refused at opening, %d with a table lost, %d harmless", cases, refused, partly, cases-refused-partly)
}

func TestDroppingADamagedTableMakesTheDatabaseSound(t *testing.T) {
	life := lifeOf(t, 0)
	s, gone := life[len(life)-1], files{}
	for _, path := range s.files.paths() {
		if filepath.Ext(path) == ".sst" {
			gone[path] = nil
		}
	}
	db := openWith(t, "db", engine.Options{FS: s.files.with(gone).mount(t), Memory: 4 << 20})
	db.wantError(dberr.DataCorrupted, "SELECT count(*) FROM a") // It needs only the dead lists.
	db.wantError(dberr.DataCorrupted, "BACKUP TO 'backup'")
	db.exec("ALTER TABLE h SET (history = 'none')") // Or else that outlives it.
	db.exec("DROP TABLE a, h, v")
	db.exec("VACUUM FREEZE")
	db.exec("CHECK DATABASE")
	db.want("101", "SELECT count(*) FROM w")
}
