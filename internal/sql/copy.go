package sql

import (
	"context"
	"io"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/exec"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
)

// CopySource opens the data of a COPY: a file or, for an empty path, STDIN.
type CopySource func(ctx context.Context, path string) (io.ReadCloser, error)

// AllowCopy lets the session run COPY. No session may at first, so that SQL which
// reaches a program's database cannot read that program's files.
func (s *Session) AllowCopy(source CopySource) { s.copySource = source }

// copyFrom makes one attempt only, since its data may not be there to read twice.
func (s *Session) copyFrom(ctx context.Context, n *parser.Copy, r *Result) error {
	if s.copySource == nil {
		return dberr.New(dberr.InsufficientPrivilege,
			"COPY is allowed only in the firn shell: in a program, SQL reads neither files nor standard input")
	}
	err := s.atomically(ctx, func(st *engine.Statement) error {
		p, err := plan.Build(st, n, nil)
		if err != nil {
			return err
		}
		data, err := s.copySource(ctx, n.Path)
		if err != nil {
			return dberr.From(err)
		}
		r.rows, err = exec.Copy(ctx, s.engine, st, p.Root.(*plan.Copy), data, s.now())
		if closeErr := data.Close(); err == nil {
			err = closeErr
		}
		return dberr.From(err)
	})
	if err == nil {
		s.SettleVectors(ctx, n.Table.Text)
	}
	return err
}
