package engine

import (
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func TestIndexOnlyReadsVisitRowsOnlyWhileTheyMove(t *testing.T) {
	const rows = 1000
	e := open(t, Options{FS: disk.NewMem()})
	var table *Table
	e.statement(func(st *Statement) (err error) {
		def := modelTable()
		def.Indexes = []*schema.Index{&modelIndexes[0]}
		table, err = st.CreateTable(def)
		for id := int64(0); id < rows && err == nil; id++ {
			err = st.Insert(table, []types.Value{types.IntValue(id), types.IntValue(id % 10), {}, {}})
		}
		return err
	})
	covered := Scan{Index: table.Def.Indexes[0], Columns: []schema.ColumnID{colID, colGroup}}
	expect := func(when string, tx *Tx, wantEntries, wantVisits int64) {
		t.Helper()
		entries, visits := e.stat("index.entries_read"), e.stat("index.visibility_visits")
		st, err := tx.Statement(t.Context())
		must(t, err)
		lines, err := scanLines(st, table, covered)
		st.Close()
		entries, visits = e.stat("index.entries_read")-entries, e.stat("index.visibility_visits")-visits
		if err != nil || len(lines) != rows || entries != wantEntries || visits != wantVisits {
			t.Errorf("%s: %d rows from %d entries with %d visits (%v)", when, len(lines), entries, visits, err)
		}
	}
	reader, err := e.Begin(TxOptions{ReadOnly: true})
	must(t, err)
	expect("hot", reader, rows, 0)

	// An open scan keeps the copies of demoted rows, and their entries.
	holder, err := reader.Statement(t.Context())
	must(t, err)
	_, err = holder.Scan(table, covered)
	must(t, err)
	must(t, e.Vacuum(t.Context(), "t", true))
	expect("demoted", reader, rows, rows)
	holder.Close()
	must(t, e.Vacuum(t.Context(), "t", false))
	expect("cold", reader, 0, 0)

	e.statement(func(st *Statement) (err error) {
		for id := int64(0); id < rows && err == nil; id++ {
			_, err = st.Update(table, row.AppendInt(nil, id), []Change{{Column: colGroup, Value: types.IntValue(99)}})
		}
		return err
	})
	expect("changed since the snapshot", reader, rows, 0)
}

func TestAnIndexRefusesValuesThatCannotBeKeys(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem()})
	index := func() error {
		return e.update(TxOptions{}, func(b *Bucket) error {
			st, _ := b.Tx.Statement(b.Context)
			return st.CreateIndex("b", &schema.Index{Name: "x", Columns: []schema.IndexColumn{{Column: bucketValue}}})
		})
	}
	for _, size := range []int{3500, 100_000} {
		must(t, e.put(TxOptions{}, "k", strings.Repeat("v", size)))
		wantCode(t, index(), dberr.ProgramLimitExceeded, "3072")
		must(t, e.Vacuum(t.Context(), "b", true))
		wantCode(t, index(), dberr.ProgramLimitExceeded, "3072")
	}
	must(t, e.put(TxOptions{}, "k", "v"))
	must(t, index())
	for _, size := range []int{3500, 100_000} {
		wantCode(t, e.put(TxOptions{}, "k", strings.Repeat("v", size)), dberr.ProgramLimitExceeded, "3072")
	}
	e.wantContents(oneRow)
}
