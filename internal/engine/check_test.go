package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
	"github.com/firndb/firn/mvcc"
)

// patient has the model's table with all its indexes, and history. Rows 0 to 49 are cold,
// and 50 to 99 hot. Rows 0 and 99 have a large value, and row 98 a past version.
type patient struct {
	testEngine
	fs    *disk.Mem
	table *Table
}

func patientRow(id, tag int64, size int) []types.Value {
	return []types.Value{types.IntValue(id), types.IntValue(id % 5), types.IntValue(tag), types.BytesValue(make([]byte, size))}
}

func intKey(id int64) []byte { return row.AppendInt(nil, id) }

func newPatient(t *testing.T, o Options) *patient {
	p := &patient{fs: disk.NewMem()}
	o.FS = p.fs
	p.testEngine = open(t, o)
	p.statement(func(st *Statement) (err error) {
		def := modelTable()
		def.History = schema.Forever
		_, err = st.CreateTable(def)
		for _, x := range modelIndexes {
			err = errors.Join(err, st.CreateIndex("t", &x))
		}
		p.table, _ = st.Table("t")
		return err
	})
	for id := range int64(100) {
		if id == 50 {
			must(t, p.Vacuum(t.Context(), "", true))
		}
		p.statement(func(st *Statement) error {
			return st.Insert(p.table, patientRow(id, id, map[bool]int{true: 10_000, false: 10}[id%99 == 0]))
		})
	}
	p.statement(func(st *Statement) error {
		_, err := st.Update(p.table, intKey(98), []Change{{Column: colGroup, Value: types.IntValue(7)}})
		return err
	})
	return p
}

// edit changes a record behind the back of every transaction.
func (p *patient) edit(tree schema.ID, key []byte, change func(*mvcc.Mover) error) {
	p.t.Helper()
	p.hot.Enter()
	defer p.hot.Leave()
	var v mvcc.Mover
	must(p.t, v.Open(p.hot.Tree(tree), key))
	defer v.Release()
	must(p.t, change(&v))
}

func (p *patient) plant(tree schema.ID, key, payload []byte) {
	p.edit(tree, key, func(v *mvcc.Mover) error { return v.Install(1, 0, payload) })
}

func (p *patient) plantRow(id, tag int64) {
	p.plant(p.table.Def.ID, intKey(id), (&row.Row{Values: patientRow(id, tag, 10)}).AppendPayload(nil, p.table.Def))
}

func (p *patient) byTag(tag int64) (schema.ID, []byte) {
	x := p.table.Def.Indexes[1]
	key, _ := row.AppendIndexKey(nil, p.table.Def, x, patientRow(0, tag, 0))
	return x.ID, key
}

func (p *patient) firstKey(tree schema.ID) (first []byte) {
	must(p.t, p.hot.Tree(tree).Keys(row.Span{}, func(key []byte) bool { first = bytes.Clone(key); return false }))
	return first
}

// pin pins row 7, and returns the tree of pins.
func (p *patient) pin() (tree schema.ID) {
	eventually(p.t, "a row is pinned", func() bool {
		p.statement(func(st *Statement) error { return st.Get(p.table, intKey(7), nil, new(types.Batch)) })
		must(p.t, p.store.Place(p.t.Context(), true))
		rows, _ := p.table.Pins()
		return rows > 0
	})
	for id := range p.hot.Trees() {
		tree = max(tree, id)
	}
	return tree
}

func (p *patient) wantFaults(want ...string) {
	p.t.Helper()
	err := p.check()
	for _, fault := range want {
		wantCode(p.t, err, dberr.DataCorrupted, fault)
	}
}

func TestCheckCountsWhatItSaw(t *testing.T) {
	p := newPatient(t, Options{})
	p.pin()
	before := p.cold.Stats()
	tables, err := p.Check(t.Context())
	must(t, err)
	want := Checked{Name: "t", HotRows: 50, ColdRows: 50, Versions: 1, LargeValues: 2, Indexes: 3, Runs: 2}
	if len(tables) != 2 || tables[1] != want {
		t.Errorf("got %+v, want %+v", tables, want)
	}
	if after := p.cold.Stats(); after.CacheMisses != before.CacheMisses {
		t.Errorf("the check put %d blocks into the cache", after.CacheMisses-before.CacheMisses)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = p.Check(ctx)
	wantCode(t, err, dberr.QueryCanceled, "")
}

func TestCheckListsLogicalFaults(t *testing.T) {
	remove := (*mvcc.Mover).Remove
	for name, plant := range map[string]func(*patient){
		"index": func(p *patient) {
			tree, key := p.byTag(60)
			p.edit(tree, key, remove)
			_, key = p.byTag(1000)
			p.plant(tree, key, intKey(1000))
			p.plantRow(61, 2000)
			p.wantFaults(`index "by_tag" of table "t": row (id)=(60) has no entry`,
				"the entry (tag)=(1000) leads to row (id)=(1000), which is not in the hot tier",
				`index "by_group_tag" of table "t": the entry (grp, tag)=(1, 61) leads to row (id)=(61), which has other values`)
		},
		"unique": func(p *patient) {
			p.plantRow(200, 3)
			tree, key := p.byTag(3)
			p.plant(tree, key, intKey(200))
			p.wantFaults("the key (tag)=(3) is duplicated, in row (id)=(3) and row (id)=(200)")
		},
		"tiers": func(p *patient) {
			p.plantRow(49, 49)
			p.wantFaults(`table "t": row (id)=(49) has a hot record, but is live in run`)
			_ = p.Vacuum(p.t.Context(), "t", true) // It demotes the row, and then cannot merge the runs.
			p.wantFaults("row (id)=(49) is live in both run", "the key (tag)=(49) is duplicated")
		},
		"rows": func(p *patient) {
			for id := range int64(verify.MaxListed + 5) {
				p.plant(p.table.Def.ID, intKey(60+id), []byte{0, 0, 99})
			}
			p.edit(p.table.Def.Chunks, p.firstKey(p.table.Def.Chunks), remove)
			p.wantFaults("row (id)=(60): a stored row is malformed", `table "t": and 6 more`)
		},
		"chunks": func(p *patient) {
			p.edit(p.table.Def.Chunks, p.firstKey(p.table.Def.Chunks), remove)
			p.wantFaults(`1 fault:`, `row (id)=(99): chunk 0 of the large value in column "body" is missing`)
		},
		"past chunks": func(p *patient) {
			p.statement(func(st *Statement) error { _, err := st.Delete(p.table, intKey(99)); return err })
			p.edit(p.table.Def.Chunks, p.firstKey(p.table.Def.Chunks), remove)
			p.wantFaults(`the history of table "t": the version of row (id)=(99) from`, "chunk 0 of the large value")
		},
		"history": func(p *patient) {
			p.plantRow(98, 98)
			p.wantFaults(`the history of table "t": two versions of row (id)=(98) overlap`)
		},
		"former table": func(p *patient) {
			p.statement(func(st *Statement) error { return st.DropTable("t") })
			p.edit(p.table.Def.Chunks, p.firstKey(p.table.Def.Chunks), remove)
			p.wantFaults(`former table "t" (until `, `row (id)=(99): chunk 0 of the large value`)
		},
		"pins": func(p *patient) {
			tree := p.pin()
			p.plant(tree, intKey(7), []byte{0})
			p.plant(tree, intKey(70), []byte{0})
			p.wantFaults("row (id)=(7) is pinned, but its pin differs", "row (id)=(70) is pinned, but it is not live in any run")
		},
		"pages": func(p *patient) {
			p.hot.Enter()
			for _, owner := range []bufpool.Owner{1, bufpool.Owner(p.table.Def.ID), 9999} {
				f, err := p.pool.Allocate(owner)
				must(p.t, err)
				f.Release()
			}
			p.hot.Leave()
			p.wantFaults("3 faults", "no lane has it", "nothing in the tree leads to it", "tree 9999, does not exist")
		},
	} {
		t.Run(name, func(t *testing.T) { plant(newPatient(t, Options{})) })
	}
}

// lastCheckpoint takes one, and keeps the workers from writing over any damage.
func (p *patient) lastCheckpoint() (resume func()) {
	must(p.t, p.checkpoint(atOnce, false))
	p.checkpoints.mu.Lock()
	return p.checkpoints.mu.Unlock
}

func (p *patient) flip(path string, offset int64) {
	p.t.Helper()
	f, err := p.fs.OpenFile(path, disk.ReadWrite)
	must(p.t, err)
	var b [1]byte
	_, err = f.ReadAt(b[:], offset)
	must(p.t, err)
	b[0] ^= 0x20
	_, err = f.WriteAt(b[:], offset)
	must(p.t, errors.Join(err, f.Close()))
}

func (p *patient) files(dir, part string) (paths []string) {
	names, err := p.fs.List(dir)
	must(p.t, err)
	for _, name := range names {
		if strings.Contains(name, part) && !strings.HasPrefix(name, "marker") {
			paths = append(paths, dir+"/"+name)
		}
	}
	return paths
}

// The database stays open, so its caches know nothing of the damage.
func TestCheckListsEveryDamagedFile(t *testing.T) {
	p := newPatient(t, Options{})
	p.statement(func(st *Statement) error {
		vectors, err := st.CreateTable(&schema.Table{Name: "v", Columns: []schema.Column{{Name: "v", Type: types.Type{Kind: types.Vector, Length: 32}}}})
		for i := 0; i < 600 && err == nil; i++ {
			err = st.Insert(vectors, []types.Value{types.BytesValue(bytes.Repeat([]byte{byte(i), byte(i >> 8), 1, 60}, 32))})
		}
		return errors.Join(err, st.CreateIndex("v", &schema.Index{Name: "near", Columns: []schema.IndexColumn{{}}, HNSW: &schema.HNSW{M: 4, EfConstruction: 8}}))
	})
	must(t, p.Vacuum(t.Context(), "", true))
	defer p.lastCheckpoint()()
	must(t, p.put(TxOptions{}, "key", strings.Repeat("needle", 10)))
	must(t, p.check())

	want := []string{"db/FIRN", "db/cold/FIRN", "its manifest in db/cold", "meta record 2", `index "near" of table "v": `, "vector codes", `the history of table "t": `}
	for _, path := range append(p.files("db/cold", ".sst"), p.files("db/log", ".wal")...) {
		want = append(want, path)
		p.flip(path, 10)
	}
	for _, path := range append(p.files("db/cold", "MANIFEST"), "db/FIRN", "db/cold/FIRN") {
		p.flip(path, 20)
	}
	p.flip("db/pages", 2*4096)
	p.wantFaults(want...)

	log := p.files("db/log", ".wal")[0]
	p.flip(log, int64(bytes.Index(p.read(log), []byte("needle"))))
	p.wantFaults("the log: log segment " + log + " is damaged")
	for at := int64(bufpool.PageSize); at < int64(len(p.read("db/pages"))); at += bufpool.PageSize {
		p.flip("db/pages", at+5)
	}
	p.wantFaults("manifest fails its checksum")
}

func (p *patient) read(path string) []byte {
	f, err := p.fs.Open(path)
	must(p.t, err)
	var b bytes.Buffer
	_, err = b.ReadFrom(f)
	must(p.t, errors.Join(err, f.Close()))
	return b.Bytes()
}

func TestCheckNamesTheOwnersOfDamagedPages(t *testing.T) {
	p := newPatient(t, Options{})
	must(t, p.put(TxOptions{}, "key", "needle"))
	defer p.lastCheckpoint()()
	_, entry := p.byTag(77)
	pages := p.read("db/pages")
	for at := 0; at < len(pages); at += bufpool.PageSize {
		if page := pages[at:][:bufpool.PageSize]; bytes.Contains(page, []byte("needle")) || bytes.Contains(page, entry) {
			p.flip("db/pages", int64(at)+100)
		}
	}
	p.wantFaults(`table "b": db/pages: page `, `index "by_tag" of table "t": db/pages: page `)
}

// The budgets are tiny, so rows move all the time.
func TestCheckBesideEverything(t *testing.T) {
	p := newPatient(t, Options{Memory: 2 << 20, HotSize: minHotSize, NoSync: true, Logger: failOnLog(t)})
	var others sync.WaitGroup
	var done atomic.Bool
	repeat := func(job func() error) {
		others.Go(func() {
			for !done.Load() {
				if err := job(); err != nil && dberr.CodeOf(err) != dberr.UniqueViolation && !new(Retry).Again(err) {
					t.Error(err)
					return
				}
			}
		})
	}
	var writes atomic.Int64
	for range 2 {
		repeat(func() error { writes.Add(1); return p.update(TxOptions{Isolation: ReadCommitted}, p.churn) })
	}
	repeat(func() error {
		return errors.Join(p.Vacuum(t.Context(), "", rand.IntN(2) == 0), p.checkpoint(atOnce, false))
	})
	repeat(func() error { return p.store.Place(t.Context(), true) })
	for checks := 0; (checks < rounds(5) || writes.Load() < int64(rounds(shortenedForRace(1500)))) && !t.Failed(); checks++ {
		if err := p.check(); err != nil {
			t.Error(err)
		}
	}
	done.Store(true)
	others.Wait()
}

func (p *patient) churn(b *Bucket) error {
	st, err := b.Tx.Statement(b.Context)
	if err != nil {
		return err
	}
	defer st.Close()
	table, err := st.Table("t")
	if err != nil {
		return err
	}
	id, tag := rand.Int64N(300), rand.Int64N(600)
	switch n := rand.IntN(100); {
	case n < 30:
		err = st.Insert(table, patientRow(id, tag, []int{10, 900, 9000}[n%3]))
	case n < 55:
		_, err = st.Update(table, intKey(id), []Change{{Column: colTag, Value: types.IntValue(tag)}})
	case n < 65:
		_, err = st.Update(table, intKey(id), []Change{{Column: colBody, Value: types.TextValue(fmt.Sprint(tag)), Overlay: &Overlay{Offset: 20 * tag, Count: 3, Pad: true}}})
	case n < 75:
		_, err = st.Delete(table, intKey(id))
	case n == 99 && st.Exists("by_group"):
		if err = st.DropIndex("by_group"); dberr.CodeOf(err) == dberr.UndefinedObject {
			return nil
		}
	case n == 99:
		if err = st.CreateIndex("t", new(modelIndexes[0])); dberr.CodeOf(err) == dberr.DuplicateTable {
			return nil
		}
	default:
		err = st.Get(table, intKey(id%20), nil, new(types.Batch))
	}
	return err
}

func BenchmarkCheckTiny(b *testing.B) {
	e, err := Open("", Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer e.Close()
	for b.Loop() {
		if _, err := e.Check(b.Context()); err != nil {
			b.Fatal(err)
		}
	}
}
