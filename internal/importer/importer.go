// Package importer loads CSV, TSV and .fvecs files into tables.
//
// An import is lossless or it fails. Whatever it decides by itself it reports,
// and where a file can be read in two ways it stops and names the option that
// settles it. Memory use follows the longest row, not the file's size: a new
// table's types are decided in a pass of their own before any row is loaded.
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
	design() (*schema.Table, error)
	// bind prepares to read the file from its start as rows of def, and returns
	// the columns that it has values for.
	bind(def *schema.Table) ([]schema.ColumnID, error)
	// next sets the bound columns of row and says where the row stood, or returns
	// io.EOF. The values are valid until the next call.
	next(row []types.Value) (place int64, err error)
	// describe words a place for a message. It may be called while next runs.
	describe(place int64) string
}

// Import loads the file at path into a table, which it creates if there is none.
// After an error the caller must undo the statement.
func Import(ctx context.Context, st *engine.Statement, path, table string, o Options) (*Report, error) {
	in, err := openInput(ctx, path)
	if err != nil {
		return nil, err
	}
	defer in.close()
	report := new(Report)
	if err := load(ctx, st, in, table, o, report); err != nil {
		return nil, within(path, err)
	}
	return report, nil
}

func load(ctx context.Context, st *engine.Statement, in *input, name string, o Options, report *Report) error {
	src, err := openSource(in, o, report)
	if err != nil {
		return err
	}
	table, err := st.Table(name)
	if dberr.CodeOf(err) == dberr.UndefinedTable {
		table, err = create(st, src, name, report)
	}
	if err != nil {
		return err
	}
	if keys := table.Def.ForeignKeys; len(keys) > 0 {
		return dberr.New(dberr.FeatureNotSupported, `an import does not check foreign keys, and table %q has %q; `+
			`use COPY or \copy, or import into a new table and then use INSERT ... SELECT`, name, keys[0].Name)
	}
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
	return loadRows(ctx, st, src, table, defaults, report)
}

func loadRows(ctx context.Context, st *engine.Statement, src source, table *engine.Table, defaults exec.Defaults, report *Report) error {
	checker, err := exec.NewChecker(ctx, st, table.Def)
	if err != nil {
		return err
	}
	loader, err := st.NewLoader(table)
	if err != nil {
		return err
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
		report.Rows++
		return locate(loader.AddAt(row, place))
	})
	if err != nil {
		return cmp.Or(locate(loader.Abandon()), err)
	}
	return locate(loader.Finish())
}

func openSource(in *input, o Options, report *Report) (source, error) {
	switch ext := in.extension(); ext {
	case ".fvecs":
		return openVectors(in, o, report)
	case ".json", ".jsonl", ".ndjson", ".xls", ".xlsx", ".ods", ".parquet", ".zip", ".ivecs", ".bvecs":
		return nil, dberr.Unsupported("importing " + ext + " files")
	default:
		return openDelimited(in, o, report)
	}
}

func create(st *engine.Statement, src source, name string, report *Report) (*engine.Table, error) {
	if strings.HasPrefix(name, "firn_") {
		return nil, dberr.New(dberr.InvalidName, "an import does not create %q: names that start with firn_ are for system views", name)
	}
	def, err := src.design()
	if err != nil {
		return nil, err
	}
	def.Name, def.History = name, st.DefaultHistory()
	report.Created = def
	return st.CreateTable(def)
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
