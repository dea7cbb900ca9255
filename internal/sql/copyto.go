package sql

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/outfile"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// Export takes the data of a COPY TO.
type Export interface {
	io.Writer
	Commit() error // All has been written.
	Discard()      // The last call, with or without a Commit before it.
}

// CopyTarget starts the export to a file or, for an empty path, to STDOUT.
type CopyTarget func(ctx context.Context, path string) (Export, error)

// CreateFile is the [CopyTarget] of a program that has no standard output to offer.
func CreateFile(ctx context.Context, path string) (Export, error) {
	if path == "" {
		return nil, dberr.Unsupported("COPY TO STDOUT outside the firn shell")
	}
	switch f, err := outfile.Create(ctx, path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, dberr.New(dberr.UndefinedFile, "%w", err)
	case err != nil:
		return nil, err
	default:
		return f, nil
	}
}

// GuardFormulas makes the session's CSV safe for spreadsheets: see [copydata.GuardFormula].
func (s *Session) GuardFormulas() { s.guardFormulas = true }

func (p *Prepared) copyTo(ctx context.Context, n *parser.CopyTo, args []Arg) (*Result, error) {
	s := p.session
	if s.copyTarget == nil {
		return nil, dberr.New(dberr.InsufficientPrivilege,
			"SQL may not write files: COPY needs Options.AllowFiles, or allow_files=on in the data source name")
	}
	if n.Path != "" {
		if err := s.engine.CheckOutput(n.Path); err != nil {
			return nil, err
		}
	}
	out, err := s.copyTarget(ctx, n.Path)
	if err != nil {
		return nil, dberr.From(err)
	}
	defer out.Discard()

	query := &Prepared{session: s, text: p.text, statement: n.Query, params: p.params}
	query.command, query.writes = describe(n.Query)
	// Rows that a write returns must not be gone if their export fails.
	ownBlock := query.writes && s.tx == nil
	if ownBlock {
		if err := s.Begin(engine.TxOptions{Isolation: engine.ReadCommitted}); err != nil {
			return nil, err
		}
		defer func() { _ = s.Rollback() }() // Undoes something only after an error.
	}
	r := &Result{prepared: p, command: p.command}
	if r.rows, err = query.export(ctx, n, args, out); err == nil {
		err = out.Commit()
	}
	if err == nil && ownBlock {
		err = s.Commit()
	}
	return r, dberr.From(err)
}

// export runs the query of a COPY, and counts the rows that it writes.
func (p *Prepared) export(ctx context.Context, n *parser.CopyTo, args []Arg, out io.Writer) (rows int64, err error) {
	r, err := p.run(ctx, args)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	var expected float64
	if n.Table != nil {
		t, err := r.statement.Table(n.Table.Text)
		if err != nil {
			return 0, dberr.New(dberr.WrongObjectType, "cannot copy from %q, which is not a table: try COPY (SELECT ...) TO", n.Table.Text).At(n.Table.Offset())
		}
		expected = r.statement.Statistics(t).Rows()
	}
	w, err := p.session.copyWriter(out, n.Options, r.columns)
	if err != nil {
		return 0, err
	}
	task := progress.Start(ctx, "exporting", progress.Rows, int64(expected))
	defer task.End()
	for {
		batch, err := r.Next()
		if err != nil {
			return 0, err
		} else if batch == nil {
			return rows, w.Flush()
		}
		if err := errors.Join(w.Write(batch), ctx.Err()); err != nil {
			return 0, err
		}
		rows += int64(batch.Len)
		task.Add(int64(batch.Len))
	}
}

// copyWriter returns a writer that has been given the header, if there is to be one.
func (s *Session) copyWriter(out io.Writer, options []parser.CopyOption, columns []Column) (*copydata.Writer, error) {
	if columns == nil {
		return nil, dberr.New(dberr.FeatureNotSupported, "COPY query must have a RETURNING clause")
	}
	names, kinds := make([]string, len(columns)), make([]types.Type, len(columns))
	for i, c := range columns {
		names[i], kinds[i] = c.Name, c.Type
	}
	o, err := plan.BindCopyOptions(options, names, true)
	if err != nil {
		return nil, err
	}
	w := copydata.NewWriter(out, o.Format, kinds)
	if w.GuardFormulas = s.guardFormulas; o.Header {
		w.Header(names)
	}
	return w, nil
}
