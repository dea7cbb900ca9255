package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// The table "l" has a key, a unique code and a text. With tinyOptions, loadRows
// of its rows make several runs.
const loadRows = 2000

func loadTable() *schema.Table {
	return &schema.Table{
		Name: "l", PrimaryKey: []schema.ColumnID{0},
		Columns: []schema.Column{
			{Name: "id", Type: types.Type{Kind: types.Int8}},
			{Name: "code", Type: types.Type{Kind: types.Text}},
			{Name: "note", Type: types.Type{Kind: types.Text}, NotNull: true},
		},
		Indexes: []*schema.Index{{Name: "l_code", Unique: true, Columns: []schema.IndexColumn{{Column: 1}}}},
	}
}

func loadRow(id int) []types.Value {
	return []types.Value{types.IntValue(int64(id)), types.BytesValue(fmt.Append(nil, "c", id)), types.BytesValue(make([]byte, 80))}
}

func loadRowWith(id, column int, v types.Value) []types.Value {
	values := loadRow(id)
	values[column] = v
	return values
}

func rowsBetween(from, to, step int) (rows [][]types.Value) {
	for id := from; id < to; id += step {
		rows = append(rows, loadRow(id))
	}
	return rows
}

func shuffled(rows [][]types.Value) [][]types.Value {
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return rows
}

// openLoad is a transaction with a loader into "l", which it creates if need be.
type openLoad struct {
	*Loader
	tx *Tx
}

func (e testEngine) beginLoad(ctx context.Context, o TxOptions, rows [][]types.Value) (l openLoad, err error) {
	l.tx, err = e.Begin(o)
	must(e.t, err)
	st, err := l.tx.Statement(ctx)
	must(e.t, err)
	table, err := st.Table("l")
	if err != nil {
		if table, err = st.CreateTable(loadTable()); err != nil {
			return l, err
		}
	}
	l.Loader, err = st.NewLoader(table)
	for i := 0; i < len(rows) && err == nil; i++ {
		err = l.Add(rows[i])
	}
	return l, err
}

func (l openLoad) end(err error) error {
	if err == nil {
		err = l.Finish()
	}
	if err != nil {
		return errors.Join(err, l.tx.Rollback())
	}
	return l.tx.Commit()
}

var direct = TxOptions{OneStatement: true, Isolation: RepeatableRead}

func (e testEngine) load(o TxOptions, rows [][]types.Value) error {
	l, err := e.beginLoad(e.t.Context(), o, rows)
	return l.end(err)
}

// countLoaded counts the rows of "l" by a scan, and checks the index against it.
func countLoaded(t *testing.T, st *Statement) int {
	t.Helper()
	table, err := st.Table("l")
	if err != nil {
		return 0
	}
	columns := []schema.ColumnID{0, 1}
	rows, err := scanLines(st, table, Scan{Columns: columns})
	must(t, err)
	entries, err := scanLines(st, table, Scan{Columns: columns, Index: table.Def.Indexes[0]})
	slices.Sort(rows)
	must(t, cmp.Or(err, sameLines(entries, slices.Compact(slices.Clone(rows))), sameLines(rows, entries)))
	return len(rows)
}

func (e testEngine) loaded() (n int) {
	e.t.Helper()
	e.statement(func(st *Statement) error { n = countLoaded(e.t, st); return nil })
	return n
}

func (e testEngine) wantLoaded(want int) {
	e.t.Helper()
	if got := e.loaded(); got != want {
		e.t.Fatalf("the table has %d rows, want %d", got, want)
	}
}

func (e testEngine) deleteLoaded(from, to, step int) {
	e.statement(func(st *Statement) error {
		table, err := st.Table("l")
		for id := from; id < to && err == nil; id += step {
			_, err = st.Delete(table, row.AppendKey(nil, table.Def, loadRow(id)))
		}
		return err
	})
}

func (e testEngine) snapshot(isolation Isolation) (*Tx, *Statement) {
	tx, err := e.Begin(TxOptions{Isolation: isolation})
	must(e.t, err)
	st, err := tx.Statement(e.t.Context())
	must(e.t, err)
	return tx, st
}

func TestALargeLoadGoesStraightToRuns(t *testing.T) {
	for name, rows := range map[string][][]types.Value{
		"ascending":     rowsBetween(0, loadRows, 1),
		"shuffled":      shuffled(rowsBetween(0, 3*loadRows, 1)),
		"late disorder": append(rowsBetween(0, 2*loadRows, 2), loadRow(loadRows+1)),
		"null codes":    append(rowsBetween(2, loadRows, 1), loadRowWith(0, 1, types.Value{}), loadRowWith(1, 1, types.Value{})),
	} {
		t.Run(name, func(t *testing.T) {
			fs := disk.NewMem()
			e := open(t, tinyOptions(fs))
			must(t, e.load(direct, rows))
			if cold, logged := e.stat("cold.rows"), e.stat("log.bytes_written"); cold != int64(len(rows)) || logged > 8<<10 {
				t.Errorf("%d of %d rows are cold, and %d bytes were logged", cold, len(rows), logged)
			}
			e.wantLoaded(len(rows))
			open(t, tinyOptions(fs.Crash(nil))).wantLoaded(len(rows))
			e.deleteLoaded(2, 100, 2)
			e.wantLoaded(len(rows) - 49)
			if spills, _ := fs.List("db/" + tempDir); len(spills) > 0 {
				t.Errorf("left behind: %v", spills)
			}
		})
	}
}

func TestOtherLoadsAreInserts(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), Memory: minMemory})
	must(t, e.load(direct, rowsBetween(0, 10, 1)))
	must(t, e.load(TxOptions{}, rowsBetween(10, loadRows, 1)))
	if e.wantLoaded(loadRows); e.stat("cold.runs") != 0 {
		t.Error("there are runs")
	}
}

func TestALoadTakesLargeValues(t *testing.T) {
	e := open(t, tinyOptions(disk.NewMem()))
	rows, large := rowsBetween(0, loadRows, 1), types.BytesValue(make([]byte, 100<<10))
	rows[5][2], rows[1500][2] = large, large
	wantCode(t, e.load(direct, append(rows, loadRow(1500))), dberr.UniqueViolation, "(id)=(1500)")
	must(t, e.load(direct, rows))
	e.wantLoaded(loadRows)
}

func TestARefusedLoadLeavesNothing(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), Memory: minMemory})
	must(t, e.load(direct, rowsBetween(0, 2*loadRows, 2)))
	must(t, e.load(direct, [][]types.Value{loadRow(-2)}))
	size := e.stat("cold.bytes")
	code := func(text string) []types.Value { return loadRowWith(-1, 1, types.BytesValue([]byte(text))) }
	for mention, c := range map[string]struct {
		row  []types.Value
		code dberr.Code
	}{
		"(id)=(7)":      {loadRowWith(7, 1, types.Value{}), dberr.UniqueViolation},
		"(id)=(8)":      {loadRowWith(8, 1, types.Value{}), dberr.UniqueViolation},
		"(id)=(-2)":     {loadRowWith(-2, 1, types.Value{}), dberr.UniqueViolation},
		"(code)=(c7)":   {code("c7"), dberr.UniqueViolation},
		"(code)=(c998)": {code("c998"), dberr.UniqueViolation},
		"(code)=(c-2)":  {code("c-2"), dberr.UniqueViolation},
		`"note"`:        {loadRowWith(-1, 2, types.Value{}), dberr.NotNullViolation},
		`"l_code"`:      {code(strings.Repeat("x", mvcc.MaxKeySize)), dberr.ProgramLimitExceeded},
	} {
		wantCode(t, e.load(direct, append(rowsBetween(1, 2*loadRows, 2), c.row)), c.code, mention)
	}

	ctx, cancel := context.WithCancel(t.Context())
	l, err := e.beginLoad(ctx, direct, rowsBetween(1, 2*loadRows, 2))
	cancel()
	wantCode(t, l.end(err), dberr.QueryCanceled, "")

	l, err = e.beginLoad(t.Context(), direct, rowsBetween(1, 2*loadRows, 2))
	must(t, errors.Join(err, (&Bucket{Tx: l.tx, Context: t.Context(), Name: "b"}).Put([]byte("k"), nil)))
	start := l.tx.Savepoint()
	must(t, errors.Join(l.Finish(), l.tx.RollbackTo(start), l.tx.Commit()))

	e.wantLoaded(loadRows + 1)
	eventually(t, "the private runs are gone", func() bool { return e.stat("cold.bytes") == size })
}

func TestALoadRefusesTheEmptyKeyTwice(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), Memory: 1 << 20})
	tx, err := e.Begin(direct)
	must(t, err)
	st, err := tx.Statement(t.Context())
	must(t, err)
	table, err := st.Table("b")
	must(t, err)
	l, err := st.NewLoader(table)
	for i := 0; i < 200 && err == nil; i++ {
		err = l.Add([]types.Value{types.BytesValue(make([]byte, max(0, i-1))), types.BytesValue(make([]byte, 1000))})
	}
	wantCode(t, openLoad{l, tx}.end(err), dberr.UniqueViolation, "b_pkey")
}

func TestALoadTakesTheKeysOfDeletedRowsUnseenByOlderSnapshots(t *testing.T) {
	fs := disk.NewMem()
	e := open(t, tinyOptions(fs))
	must(t, e.load(direct, append(rowsBetween(0, 100, 1), loadRowWith(-1, 1, loadRow(500)[1]))))
	must(t, e.Vacuum(t.Context(), "", true))
	tx, old := e.snapshot(RepeatableRead)
	e.deleteLoaded(-1, 100, 1)
	must(t, e.load(direct, rowsBetween(0, loadRows, 1)))
	for range 2 {
		if e.wantLoaded(loadRows); countLoaded(t, old) != 101 {
			t.Fatal("the snapshot changed")
		}
		must(t, e.Vacuum(t.Context(), "", true))
	}
	must(t, tx.Rollback())
	wantCode(t, e.load(direct, [][]types.Value{loadRowWith(-1, 1, loadRow(500)[1])}), dberr.UniqueViolation, "c500")
	open(t, tinyOptions(fs.Crash(nil))).wantLoaded(loadRows)
}

func TestALoadConflictsWithSerializableReadersAndChangesOfSchema(t *testing.T) {
	e := open(t, tinyOptions(disk.NewMem()))
	must(t, e.load(direct, nil))
	tx, st := e.snapshot(Serializable)
	countLoaded(t, st)
	must(t, e.load(direct, rowsBetween(0, loadRows, 1)))
	must(t, (&Bucket{Tx: tx, Context: t.Context(), Name: "b"}).Put([]byte("empty"), nil))
	wantCode(t, tx.Commit(), dberr.SerializationFailure, "concurrent change")

	l, err := e.beginLoad(t.Context(), direct, rowsBetween(loadRows, 2*loadRows, 1))
	e.statement(func(st *Statement) error { return st.DropTable("l") })
	wantCode(t, l.end(err), dberr.SerializationFailure, "schema")
}

func TestLoadsAndWritersRaceForKeys(t *testing.T) {
	e := open(t, tinyOptions(disk.NewMem()))
	must(t, e.load(direct, nil))
	var added atomic.Int64
	add := func(rows [][]types.Value) {
		switch err := e.load(direct, rows); dberr.CodeOf(err) {
		case "":
			added.Add(int64(len(rows)))
		case dberr.UniqueViolation:
		default:
			t.Error(err)
		}
	}
	for round := range rounds(3) {
		from := round * 2 * loadRows
		var wg sync.WaitGroup
		for _, first := range []int{0, 0, 1} {
			wg.Go(func() { add(shuffled(rowsBetween(from+first, from+2*loadRows, 3))) })
		}
		wg.Go(func() {
			for _, r := range append(rowsBetween(from+2, from+300, 3), loadRow(from+1)) {
				add([][]types.Value{r})
			}
		})
		wg.Wait()
		e.wantLoaded(int(added.Load()))
	}
}

func TestALoadIsAtomicAtEveryPowerCut(t *testing.T) {
	t.Parallel()
	fs := disk.NewMem()
	var mu sync.Mutex
	var survivors []*disk.Mem
	var loading atomic.Bool
	e := open(t, tinyOptions(faultfs.Wrap(fs, func(op faultfs.Op) error {
		if loading.Load() && op.Kind == faultfs.Sync {
			mu.Lock()
			defer mu.Unlock()
			survivors = append(survivors, fs.Crash(rand.New(rand.NewPCG(rand.Uint64(), 0))))
		}
		return nil
	})))
	loading.Store(true)
	must(t, e.load(direct, shuffled(rowsBetween(0, loadRows/2, 1))))
	loading.Store(false)
	open(t, tinyOptions(fs.Crash(nil))).wantLoaded(loadRows / 2)

	mu.Lock()
	defer mu.Unlock()
	for _, survivor := range survivors {
		e := open(t, tinyOptions(survivor))
		if n, size := e.loaded(), e.stat("cold.bytes"); n != loadRows/2 && (n != 0 || size != 0) {
			t.Fatalf("%d rows and %d cold bytes survived", n, size)
		}
		must(t, e.Close())
	}
}

func TestALoadFailsCleanlyOnAFullDisk(t *testing.T) {
	t.Parallel()
	var left atomic.Int64
	e := open(t, tinyOptions(faultfs.Wrap(disk.NewMem(), func(op faultfs.Op) error {
		private := strings.Contains(op.Path, ".draft") || strings.Contains(op.Path, "sort-")
		if private && op.Kind == faultfs.Write && left.Add(-1) == 0 {
			return syscall.ENOSPC
		}
		return nil
	})))
	rows := shuffled(rowsBetween(0, loadRows, 1))
	for n := int64(1); ; n += 3 {
		left.Store(n)
		err := e.load(direct, rows)
		if err == nil {
			break
		}
		wantCode(t, err, dberr.DiskFull, "")
		e.wantLoaded(0)
	}
	e.wantLoaded(loadRows)
}

func BenchmarkLoad(b *testing.B) {
	for name, key := range map[string]func(int) int64{
		"ascending": func(i int) int64 { return int64(i) },
		"random":    func(i int) int64 { return int64(uint64(i) * 0x9e3779b97f4a7c15) },
	} {
		b.Run(name, func(b *testing.B) {
			check := func(err error) {
				if err != nil {
					b.Fatal(err)
				}
			}
			e, err := Open(b.TempDir(), Options{})
			check(err)
			defer e.Close()
			tx, err := e.Begin(direct)
			check(err)
			st, err := tx.Statement(b.Context())
			check(err)
			def, values := loadTable(), loadRow(0)
			def.Indexes = nil
			table, err := st.CreateTable(def)
			check(err)
			l, err := st.NewLoader(table)
			check(err)
			b.ResetTimer()
			for i := range b.N {
				values[0].Int = key(i)
				check(l.Add(values))
			}
			check(openLoad{l, tx}.end(nil))
			b.StopTimer()
		})
	}
}

// Purge is not logged, so recovery brings back a deletion that was gone when the load
// gave its key to a cold row.
func TestARecoveredDeletionDoesNotHideALoadedRow(t *testing.T) {
	fs := disk.NewMem()
	e := open(t, Options{FS: fs, Memory: minMemory})
	must(t, e.load(TxOptions{}, rowsBetween(7, 8, 1)))
	e.deleteLoaded(7, 8, 1)
	_, err := e.hot.Purge(t.Context())
	must(t, errors.Join(err, e.load(direct, rowsBetween(0, loadRows, 1))))

	var got types.Batch
	open(t, Options{FS: fs.Crash(nil), ReadOnly: true}).statement(func(st *Statement) error {
		table, _ := st.Table("l")
		return st.Get(table, row.AppendInt(nil, 7), []schema.ColumnID{schema.TierColumn}, &got)
	})
	if got.Len != 1 || string(got.Columns[0].BytesAt(0)) != "cold" {
		t.Errorf("the row reads as %v", batchLines(&got))
	}
}
