package sql

import (
	"context"
	"errors"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/exec"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// Arg is the value of a parameter. One of kind Unknown is text, to be read as
// whatever type the statement wants in its place.
type Arg struct {
	Type  types.Type
	Value types.Value
}

// Prepared is a parsed statement. It is planned when it first runs, and again
// when a table of it or the type of an argument has changed.
type Prepared struct {
	session   *Session
	text      string
	statement parser.Statement
	params    int
	command   string // Empty if the statement needs no plan.
	writes    bool

	plan    *plan.Plan
	kinds   []types.Kind // Of the arguments that it was made for.
	columns []Column
	idle    *execution // Left from an earlier run of the plan.
}

// execution is a plan's operators, with the arguments of their current run.
type execution struct {
	*exec.Query
	plan   *plan.Plan
	params []types.Value
	bytes  []byte
	calls  calls
}

// Prepare parses exactly one statement.
func (s *Session) Prepare(text string) (*Prepared, error) {
	if s.closed {
		return nil, errClosed
	}
	statement, params, err := parser.Parse(text)
	if err != nil {
		return nil, s.failOn(err)
	}
	p := &Prepared{session: s, text: text, statement: statement, params: params}
	p.command, p.writes = describe(statement)
	return p, nil
}

func describe(statement parser.Statement) (command string, writes bool) {
	switch s := statement.(type) {
	case *parser.Select:
		return "SELECT", s.ForUpdate != nil
	case *parser.Explain:
		_, writes = describe(s.Statement)
		return "EXPLAIN", writes && s.Analyze
	case *parser.Insert:
		return "INSERT", true
	case *parser.Update:
		return "UPDATE", true
	case *parser.Delete:
		return "DELETE", true
	case *parser.CreateTable:
		return "CREATE TABLE", true
	case *parser.CreateTableAs:
		return "CREATE TABLE AS", true
	case *parser.Copy:
		return "COPY", true
	case *parser.CopyTo:
		return "COPY", false
	case *parser.AlterTable:
		return "ALTER TABLE", true
	case *parser.Truncate:
		return "TRUNCATE TABLE", true
	case *parser.Purge:
		return "PURGE TABLE", true
	case *parser.CreateIndex:
		return "CREATE INDEX", true
	case *parser.Drop:
		return s.Kind.Command("DROP"), true
	case *parser.Rename:
		return s.Kind.Command("ALTER"), true
	case *parser.CreateSequence:
		return "CREATE SEQUENCE", true
	case *parser.AlterSequence:
		return "ALTER SEQUENCE", true
	case *parser.CreateView:
		return "CREATE VIEW", true
	case *parser.NoOp:
		return s.Command, true
	default:
		return "", false
	}
}

// NumParams returns how many arguments the statement takes.
func (p *Prepared) NumParams() int { return p.params }

// Run runs the statement. A write is complete, and committed if it is outside a
// transaction block, when Run returns. A query is computed as its result is read,
// under ctx. Either way, args may be reused at once.
func (p *Prepared) Run(ctx context.Context, args []Arg) (*Result, error) {
	r, err := p.run(ctx, args)
	if err != nil {
		return nil, p.session.failOn(err)
	}
	return r, nil
}

func (p *Prepared) run(ctx context.Context, args []Arg) (*Result, error) {
	s := p.session
	switch {
	case s.closed:
		return nil, errClosed
	case len(args) != p.params:
		return nil, dberr.New(dberr.UndefinedParameter, "the statement takes %d arguments, but got %d", p.params, len(args))
	case p.command == "":
		return s.control(ctx, p.statement, args)
	case s.State() == Failed:
		return nil, errFailed
	}
	if err := checkArgs(args); err != nil {
		return nil, err
	}
	if n, ok := p.statement.(*parser.CopyTo); ok {
		return p.copyTo(ctx, n, args)
	}
	if s.query = &p.text; !p.writes {
		if r, err := p.read(ctx, args); !p.writes {
			return r, err
		}
	}
	return p.write(ctx, args)
}

// errDraws ends the reading of a query that turns out to move a sequence. It is run as a
// write instead, so that its values are durable before anyone sees them.
var errDraws = errors.New("the query moves a sequence")

func checkArgs(args []Arg) (err error) {
	for i := 0; i < len(args) && err == nil; i++ {
		switch t, v := args[i].Type, args[i].Value; {
		case !v.Valid:
		case len(v.Bytes) > types.MaxValueSize:
			err = types.ErrValueSize
		case t.Kind == types.Vector:
			err = types.CheckVector(v.Bytes)
		case t.Kind.Category() == types.CategoryString:
			_, err = t.Parse(v.Bytes)
		}
	}
	return err
}

func (p *Prepared) read(ctx context.Context, args []Arg) (_ *Result, err error) {
	s := p.session
	r := &Result{prepared: p, command: p.command}
	tx, err := s.acquire(&r.tx, true)
	if err != nil {
		return nil, err
	}
	s.reading, r.ownsTx = append(s.reading, r), tx == &r.tx
	if r.statement, err = tx.Statement(ctx); err == nil {
		err = p.start(ctx, r, r.statement, args)
	}
	if err != nil {
		r.stop(err)
		return nil, err
	}
	return r, nil
}

func (p *Prepared) write(ctx context.Context, args []Arg) (*Result, error) {
	s := p.session
	if s.tx != nil && s.tx.modes.readOnly {
		return nil, dberr.New(dberr.ReadOnlyTransaction, "cannot write or lock rows in a read-only transaction (%s)", p.command)
	}
	r := &Result{prepared: p, command: p.command}
	if n, ok := p.statement.(*parser.Copy); ok {
		return r, s.copyFrom(ctx, n, r)
	}
	err := s.retrying(ctx, func(st *engine.Statement) (err error) {
		r.finish() // An earlier attempt's.
		if err = p.start(ctx, r, st, args); err == nil {
			r.rows, err = r.execution.Complete()
		}
		return err
	})
	if err == nil {
		if _, filled := p.plan.Root.(*plan.CreateTableAs); filled {
			r.command = "SELECT" // As PostgreSQL has it.
		}
	}
	if err != nil || r.columns == nil {
		r.finish()
	}
	if n, ok := p.statement.(*parser.CreateIndex); ok && n.HNSW && err == nil {
		r.warning = s.SettleVectors(ctx, n.Table.Text)
	}
	return r, err
}

// start gives r a running execution of a plan that fits st and args.
func (p *Prepared) start(ctx context.Context, r *Result, st *engine.Statement, args []Arg) error {
	now, err := p.ensurePlan(st, args)
	if err != nil {
		return err
	}
	if p.plan.Draws && !p.writes {
		p.writes = true
		return errDraws
	}
	e := p.idle
	if p.idle = nil; e == nil {
		e = &execution{Query: exec.New(p.plan, p.session.engine), plan: p.plan, params: make([]types.Value, len(args))}
	}
	r.execution, r.columns = e, p.columns
	e.bind(args, !p.writes)
	e.calls.start(p.session, st)
	e.Session = &e.calls
	return e.Start(ctx, st, e.params, now, p.session.settings.current.searching())
}

// ensurePlan plans the statement, unless its plan will do. It returns the time of the run,
// as [expr.Env.Start] takes it: one that has picked a table is settled.
func (p *Prepared) ensurePlan(st *engine.Statement, args []Arg) (now int64, err error) {
	now = p.session.now()
	usable := p.plan != nil && p.fits(args)
	if usable && !p.plan.Travels() && p.plan.Current(st, nil) {
		return now, nil
	}
	values, run := make([]types.Value, len(args)), new(expr.Env)
	for i, a := range args {
		values[i] = a.Value
	}
	if run.Start(values, now); !usable || !p.plan.Current(st, run) {
		err = p.replan(st, args, run)
	}
	if err == nil && p.plan.Travels() {
		now = run.Now()
	}
	return now, err
}

// fits reports whether the plan was made for such arguments. An untyped NULL fits any.
func (p *Prepared) fits(args []Arg) bool {
	return slices.EqualFunc(args, p.kinds, func(a Arg, k types.Kind) bool {
		return a.Type.Kind == k || a.Type.Kind == types.Unknown && !a.Value.Valid
	})
}

func (p *Prepared) replan(st *engine.Statement, args []Arg, run *expr.Env) (err error) {
	p.kinds, p.columns, p.idle = make([]types.Kind, len(args)), nil, nil
	for i, a := range args {
		p.kinds[i] = a.Type.Kind
	}
	if p.plan, err = plan.Build(st, p.statement, p.kinds, run); err != nil {
		return err
	}
	for _, c := range p.plan.Root.Output() {
		p.columns = append(p.columns, Column{c.Name, c.Type})
	}
	return nil
}

// bind takes the arguments' values. A run that outlasts the call needs a copy.
func (e *execution) bind(args []Arg, copied bool) {
	e.bytes = e.bytes[:0]
	for i, a := range args {
		if e.params[i] = a.Value; copied && len(a.Value.Bytes) > 0 {
			e.bytes = append(e.bytes, a.Value.Bytes...)
			e.params[i].Bytes = slices.Clip(e.bytes[len(e.bytes)-len(a.Value.Bytes):])
		}
	}
}

// recycle keeps a finished execution for the next run, if it is worth keeping.
func (p *Prepared) recycle(e *execution) {
	if clear(e.params); e.Finish() && e.plan == p.plan {
		p.idle = e
	}
}
