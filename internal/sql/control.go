package sql

import (
	"context"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// control runs a statement that needs no plan.
func (s *Session) control(ctx context.Context, statement parser.Statement, args []Arg) (*Result, error) {
	switch n := statement.(type) {
	case *parser.Commit:
		if s.State() == Failed {
			return &Result{command: "ROLLBACK"}, s.Rollback()
		}
		return &Result{command: "COMMIT"}, s.Commit()
	case *parser.Rollback:
		return &Result{command: "ROLLBACK"}, s.Rollback()
	case *parser.RollbackTo:
		return &Result{command: "ROLLBACK"}, s.rollbackTo(n.Name)
	}
	if err := s.ready(); err != nil {
		return nil, err
	}
	switch n := statement.(type) {
	case *parser.Begin:
		return s.begin(n)
	case *parser.Savepoint:
		return &Result{command: "SAVEPOINT"}, s.savepoint(n.Name)
	case *parser.Release:
		return &Result{command: "RELEASE"}, s.release(n.Name)
	case *parser.Set:
		return &Result{command: "SET"}, s.set(n.Settings, n.Local)
	case *parser.Reset:
		return &Result{command: "RESET"}, s.reset(n.Name)
	case *parser.Show:
		value, err := s.show(n.Name)
		return textResult("SHOW", n.Name.Text, value), err
	case *parser.Vacuum:
		return &Result{command: "VACUUM"}, s.vacuum(ctx, n)
	case *parser.CheckDatabase:
		return s.checkDatabase(ctx)
	case *parser.Backup:
		return &Result{command: "BACKUP"}, s.backup(ctx, n, args)
	default:
		return nil, dberr.New(dberr.InternalError, "cannot run a %T", n)
	}
}

// begin, like PostgreSQL's, only sets its modes if a block is open already.
func (s *Session) begin(n *parser.Begin) (*Result, error) {
	r := &Result{command: "BEGIN"}
	if n.Start {
		r.command = "START TRANSACTION"
	}
	if s.tx == nil {
		if err := s.Begin(engine.TxOptions{Isolation: engine.RepeatableRead}); err != nil {
			return nil, err
		}
	}
	return r, s.set(n.Modes, true)
}

func (s *Session) vacuum(ctx context.Context, n *parser.Vacuum) error {
	if s.tx != nil {
		return dberr.New(dberr.ActiveTransaction, "VACUUM cannot run inside a transaction block")
	}
	if n.Tables == nil {
		return s.engine.Vacuum(ctx, "", n.Freeze)
	}
	for _, name := range n.Tables {
		err := s.engine.Vacuum(ctx, name.Text, n.Freeze)
		if dberr.CodeOf(err) == dberr.UndefinedTable {
			return expr.Locate(err, name.Offset()+1)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// backup needs no leave to name files, as COPY does: it reads none and replaces none.
func (s *Session) backup(ctx context.Context, n *parser.Backup, args []Arg) error {
	if s.tx != nil { // It would not hold the block's own changes.
		return dberr.New(dberr.ActiveTransaction, "BACKUP cannot run inside a transaction block")
	}
	var dir string
	switch to := n.Dir.(type) {
	case *parser.Literal:
		dir = to.Text
	case *parser.Param:
		dir = string(args[to.Index].Value.Bytes)
	}
	return s.engine.Backup(ctx, dir)
}

func textResult(command, column, value string) *Result {
	b := &types.Batch{Len: 1, Columns: make([]types.Column, 1)}
	b.Columns[0].Reset(types.ClassBytes)
	b.Columns[0].Append(types.TextValue(value))
	return &Result{command: command, columns: []Column{{column, types.Type{Kind: types.Text}}}, only: b}
}
