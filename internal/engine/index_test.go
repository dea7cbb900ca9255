package engine

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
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

func TestAnInsertReadsNothingForANonUniqueIndex(t *testing.T) {
	var reads atomic.Int64
	o := Options{FS: faultfs.Wrap(disk.NewMem(), func(op faultfs.Op) error {
		if op.Kind == faultfs.Read && strings.Contains(op.Path, coldDir) {
			reads.Add(1)
		}
		return nil
	})}
	insert := func(e testEngine, from int64) {
		e.statement(func(st *Statement) error {
			table, err := st.Table("t")
			for id := from; id < from+1000 && err == nil; id++ {
				err = st.Insert(table, []types.Value{types.IntValue(id), types.IntValue(id * 7919 % 1000), {}, {}})
			}
			return err
		})
	}
	e := open(t, o)
	e.statement(func(st *Statement) error {
		def := modelTable()
		def.Indexes = []*schema.Index{&modelIndexes[0]}
		_, err := st.CreateTable(def)
		return err
	})
	insert(e, 0)
	must(t, errors.Join(e.Vacuum(t.Context(), "", true), e.Close()))

	e = open(t, o) // Nothing is cached.
	reads.Store(0)
	if insert(e, 1000); reads.Load() != 0 {
		t.Errorf("the inserts read the cold tier %d times", reads.Load())
	}
}

func TestSchemaChangesRewriteNoRow(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), History: schema.Forever})
	for round := range 2 {
		must(t, e.update(TxOptions{}, func(b *Bucket) (err error) {
			for i := 0; i < 5000 && err == nil; i++ {
				err = b.Put(fmt.Append(nil, i), fmt.Append(nil, round, rand.Text(), rand.Text()))
			}
			return err
		}))
	}
	must(t, e.Vacuum(t.Context(), "", true))
	rows := e.stat("cold.bytes_written")
	alter := func(change func(*schema.Table)) {
		e.statement(func(st *Statement) error {
			_, err := st.AlterTable("b", func(def *schema.Table) error { change(def); return nil })
			return err
		})
		must(t, e.Vacuum(t.Context(), "", true))
	}
	alter(func(def *schema.Table) {
		def.Columns = append(def.Columns, schema.Column{Name: "n", Type: types.Type{Kind: types.Int8}, Missing: types.IntValue(7)})
	})
	alter(func(def *schema.Table) { def.Columns[2].Name = "m" })
	alter(func(def *schema.Table) { def.Columns[bucketValue].Dropped = true })
	if written := e.stat("cold.bytes_written") - rows; written != 0 {
		t.Errorf("changing columns wrote %d bytes", written)
	}

	e.statement(func(st *Statement) error {
		return st.CreateIndex("b", &schema.Index{Name: "x", Columns: []schema.IndexColumn{{Column: 2}}})
	})
	e.statement(func(st *Statement) error { return st.DropIndex("x") })
	must(t, e.Vacuum(t.Context(), "", true))
	if written := e.stat("cold.bytes_written") - rows; written > rows/20 || e.stat("moves.thawed")+e.stat("moves.merged") != 0 {
		t.Errorf("an index wrote %d bytes beside %d of rows", written, rows)
	}
}
