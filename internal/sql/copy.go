package sql

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/sql/exec"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
)

// CopySource opens the data of a COPY: a file or, for an empty path, STDIN.
type CopySource func(ctx context.Context, path string) (io.ReadCloser, error)

// OpenFile is the [CopySource] of a program that has no standard input to offer.
func OpenFile(_ context.Context, path string) (io.ReadCloser, error) {
	if path == "" {
		return nil, dberr.Unsupported("COPY FROM STDIN outside the firn shell")
	}
	switch f, err := os.Open(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, dberr.New(dberr.UndefinedFile, "%w", err)
	case err != nil:
		return nil, err
	default:
		return f, nil
	}
}

// AllowCopy lets the session run COPY. No session may at first, so that SQL which
// reaches a program's database cannot read or write that program's files.
func (s *Session) AllowCopy(source CopySource, target CopyTarget) {
	s.copySource, s.copyTarget = source, target
}

// copyFrom makes one attempt only, since its data may not be there to read twice.
func (s *Session) copyFrom(ctx context.Context, n *parser.Copy, r *Result) error {
	if s.copySource == nil {
		return dberr.New(dberr.InsufficientPrivilege,
			"SQL may not read files: COPY needs Options.AllowFiles, or allow_files=on in the data source name")
	}
	err := s.atomically(ctx, func(st *engine.Statement) error {
		p, err := plan.Build(st, n, nil, nil)
		if err != nil {
			return err
		}
		data, err := s.copySource(ctx, n.Path)
		if err != nil {
			return dberr.From(err)
		}
		task := progress.Start(ctx, "loading "+n.Table.Text, progress.Bytes, sizeOf(n.Path))
		defer task.End()
		r.rows, err = exec.Copy(ctx, s.engine, st, p.Root.(*plan.Copy), countingReader{data, task}, s.now(), s.Calls(st))
		if closeErr := data.Close(); err == nil {
			err = closeErr
		}
		return dberr.From(err)
	})
	if err == nil {
		r.warning = s.SettleVectors(ctx, n.Table.Text)
	}
	return err
}

// sizeOf returns a file's size, or zero if that is unknown.
func sizeOf(path string) int64 {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		return info.Size()
	}
	return 0
}

type countingReader struct {
	r    io.Reader
	task *progress.Task
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.task.Add(int64(n))
	return n, err
}
