// Package dump writes a database as SQL that loads back to the same schema and rows.
//
// The order makes the load fast, and lets anything refer to anything:
//
//  1. Sequences, tables with their primary keys, and then the defaults that name sequences.
//  2. Each table's rows, as a COPY outside any transaction, which can go straight to runs.
//  3. Where the sequences stand, and the indexes.
//  4. Views, each after those that it reads, and foreign keys.
package dump

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Report says what a dump lacks.
type Report struct {
	History []string // The tables, former ones too, whose past versions were left out.
	Faults  []error  // One for each relation that could not be saved in full.
}

type dumper struct {
	Report
	st  *engine.Statement
	out *sink
	selection
	partial  map[string]bool // The relations that have a fault.
	keyNames map[string]bool // Those given to buckets.
}

// sink remembers the first failure to write, which ends the dump. Each write that it
// passes on is of whole characters.
type sink struct {
	w   *bufio.Writer
	err error
}

func (s *sink) Write(p []byte) (int, error) {
	if s.err == nil && len(p) > s.w.Available() {
		s.err = s.w.Flush()
	}
	if s.err == nil {
		_, s.err = s.w.Write(p)
	}
	return len(p), s.err
}

// Write dumps the named relations with what they need or, without names, all that st sees.
func Write(ctx context.Context, w io.Writer, st *engine.Statement, names []string) (Report, error) {
	d := &dumper{st: st, out: &sink{w: bufio.NewWriterSize(w, 32<<10)}, partial: make(map[string]bool), keyNames: make(map[string]bool)}
	if err := d.choose(st, names); err != nil {
		return Report{}, err
	}
	d.printf("-- A dump of a Firn database. Load it with: firn DIR -f FILE\n")
	d.printf("-- It holds the current rows only. History is left out; BACKUP TO keeps it.\n\n")
	d.tables = slices.DeleteFunc(d.tables, d.refuseLongName)
	d.definitions()

	var expected float64
	for _, t := range d.tables {
		expected += st.Statistics(t).Rows()
	}
	task := progress.Start(ctx, "dumping", progress.Rows, int64(expected))
	defer task.End()
	for _, t := range d.tables {
		rows, err := d.rows(ctx, t, task)
		if stop := cmp.Or(d.out.err, ctx.Err()); stop != nil {
			return d.Report, stop
		} else if err != nil {
			d.fault(t.Def.Name, fmt.Errorf("only its first %d rows could be read: %w", rows, err))
		}
		if t.Def.History != 0 {
			d.History = append(d.History, quote(t.Def.Name))
		}
	}
	for _, f := range st.Formers() {
		if name := quote(f.Name); (len(names) == 0 || d.chosen[f.Name]) && !slices.Contains(d.History, name) {
			d.History = append(d.History, name)
		}
	}
	d.positions()
	d.indexes()
	d.views()
	d.foreignKeys()
	d.printf("\n-- End of the dump.\n")
	return d.Report, cmp.Or(d.out.err, d.out.w.Flush())
}

func (d *dumper) printf(format string, args ...any) {
	_, _ = fmt.Fprintf(d.out, format, args...) // The sink keeps the error.
}

// comment quotes its subject and reason, so that no line end in them can start a statement.
func (d *dumper) comment(label, subject, reason string) {
	d.printf("-- %s %q: %q\n", label, subject, reason)
}

func (d *dumper) fault(relation string, err error) {
	d.partial[relation] = true
	d.Faults = append(d.Faults, fmt.Errorf("%s: %w", parser.QuoteIdent(relation), err))
	d.comment("INCOMPLETE", relation, err.Error())
}

// refuseLongName keeps a bucket from coming back under a shorter name.
func (d *dumper) refuseLongName(t *engine.Table) bool {
	long := len(t.Def.Name) > parser.MaxNameLength
	if long {
		d.fault(t.Def.Name, dberr.New(dberr.ProgramLimitExceeded, "a name in SQL has at most %d bytes; BACKUP TO can save this bucket", parser.MaxNameLength))
	}
	return long
}

// rows writes a COPY that is well formed even if the table cannot be read to its end.
func (d *dumper) rows(ctx context.Context, t *engine.Table, task *progress.Task) (rows int64, err error) {
	var ids []schema.ColumnID
	var kinds []types.Type
	for id, c := range t.Def.Columns {
		if !c.Dropped {
			ids, kinds = append(ids, schema.ColumnID(id)), append(kinds, c.Type)
		}
	}
	scanner, err := d.st.Scan(t, engine.Scan{Columns: ids, Order: engine.Forward})
	if err != nil {
		return 0, err
	}
	defer scanner.Close()
	batch, err := scanner.Next()
	if batch == nil {
		return 0, err
	}
	d.printf("COPY %s (%s) FROM stdin;\n", parser.QuoteIdent(t.Def.Name), columnList(t.Def, ids))
	w := copydata.NewWriter(d.out, copydata.Text(), kinds)
	w.GuardMark = true
	for ; batch != nil && err == nil; batch, err = scanner.Next() {
		if err := cmp.Or(w.Write(batch), ctx.Err()); err != nil {
			return rows, err
		}
		rows += int64(batch.Len)
		task.Add(int64(batch.Len))
	}
	err = cmp.Or(w.Flush(), err)
	d.printf("\\.\n\n")
	return rows, err
}
