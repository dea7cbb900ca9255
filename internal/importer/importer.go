// Package importer loads CSV, TSV, JSON Lines and .fvecs files into tables.
//
// An import is lossless or it fails. Whatever it decides by itself it reports,
// and where a file can be read in two ways it stops and names the option that
// settles it. Memory use follows the longest row, not the file's size: types and
// spellings are decided in a pass of their own before any row is loaded.
package importer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/exec"
	"github.com/firndb/firn/internal/types"
)

// Report says what an import did.
type Report struct {
	File    string
	Rows    int64
	Format  string        // How the file was read: "UTF-8, separated by commas".
	Created *schema.Table // Nil if the table existed.
	Notes   []string      // Decisions that the user may want to overrule.
}

func (r *Report) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// A source is a file in one format. Its errors say where in the file they arose.
type source interface {
	// design returns a table that holds the file without loss.
	design() *schema.Table
	// bind prepares to read the file from its start as rows of def, and returns
	// the columns that it has values for.
	bind(def *schema.Table) ([]schema.ColumnID, error)
	// next sets the bound columns of row and says where the row stood, or returns
	// io.EOF. The values are valid until the next call.
	next(row []types.Value) (place int64, err error)
	// describe words a place for a message. It may be called while next runs.
	describe(place int64) string
	// explain says what was decided, once all rows have been read.
	explain(*Report)
}

// Import loads the file at path into a table, which it creates if there is none.
// After an error the caller must undo the statement.
func Import(ctx context.Context, e *engine.Engine, st *engine.Statement, path, table string, o Options) (*Report, error) {
	in, err := openInput(ctx, path, o.Stdin)
	if err != nil {
		return nil, err
	}
	defer in.close()
	report := &Report{File: in.path}
	if err := load(e, st, in, table, o, report); err != nil {
		return nil, within(in.path, err)
	}
	return report, nil
}

func load(e *engine.Engine, st *engine.Statement, in *input, name string, o Options, report *Report) error {
	src, table, err := prepare(st, in, name, o, report)
	if err != nil {
		return err
	}
	defer in.track("importing")()
	bound, err := src.bind(table.Def)
	if err != nil {
		return err
	}
	if err := checkUnbound(table.Def, bound, report); err != nil {
		return err
	}
	defaults, err := exec.NewDefaults(st, table.Def, bound, o.Session)
	if err != nil {
		return err
	}
	parents := exec.NewParentChecker(in.ctx, e, st, table.Def)
	if report.Rows, err = loadRows(in.ctx, st, src, table, defaults, parents); err != nil {
		return err
	}
	src.explain(report)
	return parents.Enforce()
}

// prepare examines the file, and finds or creates its table.
func prepare(st *engine.Statement, in *input, name string, o Options, report *Report) (source, *engine.Table, error) {
	switch table, err := st.Table(name); {
	case err == nil:
		src, err := openSource(in, table.Def, o)
		return src, table, err
	case dberr.CodeOf(err) != dberr.UndefinedTable:
		return nil, nil, err
	case st.Exists(name):
		return nil, nil, dberr.New(dberr.WrongObjectType, "cannot import into %q, which is not a table", name)
	case strings.HasPrefix(name, "firn_"):
		return nil, nil, dberr.New(dberr.InvalidName, "an import does not create %q: names that start with firn_ are for system views", name)
	}
	src, err := openSource(in, nil, o)
	if err != nil {
		return nil, nil, err
	}
	def := src.design()
	def.Name, def.History, report.Created = name, st.DefaultHistory(), def
	table, err := st.CreateTable(def)
	return src, table, err
}

func loadRows(ctx context.Context, st *engine.Statement, src source, table *engine.Table, defaults exec.Defaults, parents exec.ParentChecker) (rows int64, _ error) {
	checker, err := exec.NewChecker(ctx, st, table.Def)
	if err != nil {
		return 0, err
	}
	loader, err := st.NewLoader(table)
	if err != nil {
		return 0, err
	}
	locate := func(err error) error {
		if place, known := loader.FailedAt(); err != nil && known {
			return within(src.describe(place), err)
		}
		return err
	}
	err = eachRow(src, len(table.Def.Columns), func(row []types.Value, place int64) error {
		if column, err := defaults.Fill(row); err != nil {
			return within(src.describe(place)+", column "+column, err)
		}
		if err := checker.Test(row); err != nil {
			return within(src.describe(place), err)
		}
		if err := loader.AddAt(row, place); err != nil {
			return locate(err)
		}
		rows++
		return parents.Note(row)
	})
	if err != nil {
		return 0, cmp.Or(locate(loader.Abandon()), err)
	}
	return rows, locate(loader.Finish())
}

// checkUnbound decides about the columns that the file has no values for.
func checkUnbound(def *schema.Table, bound []schema.ColumnID, report *Report) error {
	for id, c := range def.Columns {
		switch {
		case c.Dropped || slices.Contains(bound, schema.ColumnID(id)):
		case c.Default != "":
			report.note("the file lacks column %q, which gets its default", c.Name)
		case c.NotNull:
			return dberr.New(dberr.NotNullViolation, "the file lacks column %q, which cannot be NULL", c.Name)
		default:
			report.note("the file lacks column %q, which is left NULL", c.Name)
		}
	}
	return nil
}

// within puts a place before err's message, and keeps its code.
func within(place string, err error) error {
	err = dberr.From(err)
	return dberr.New(dberr.CodeOf(err), "%s: %w", place, err)
}

func badFormat(format string, args ...any) error {
	return dberr.New(dberr.BadCopyFormat, format, args...)
}
