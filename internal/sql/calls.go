package sql

import (
	"bytes"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// drawn is what a session remembers of sequences. No rollback changes it.
type drawn struct {
	current map[schema.ID]int64
	last    schema.ID // The sequence of the latest nextval.
}

func (d *drawn) set(sequence schema.ID, value int64) {
	if d.current == nil {
		d.current = map[schema.ID]int64{}
	}
	d.current[sequence] = value
}

// calls is the [expr.Session] of a statement.
type calls struct {
	session   *Session
	statement *engine.Statement
	named     []namedSequence // The first few that it was given, so that no name is parsed for each row or run.
}

type namedSequence struct {
	text   []byte
	name   string
	object *engine.Object // Nil until this run needs it.
}

const maxNamedSequences = 8

// Calls returns what the defaults that a [Session.Do] computes may call.
func (s *Session) Calls(st *engine.Statement) expr.Session { return &calls{session: s, statement: st} }

func (c *calls) start(s *Session, st *engine.Statement) {
	c.session, c.statement = s, st
	for i := range c.named {
		c.named[i].object = nil
	}
}

func (c *calls) sequence(text []byte) (_ *engine.Object, err error) {
	for i := range c.named {
		if n := &c.named[i]; bytes.Equal(n.text, text) {
			if n.object == nil {
				n.object, err = plan.Sequence(c.statement, n.name)
			}
			return n.object, err
		}
	}
	name, err := parser.ParseRelation(string(text))
	if err != nil {
		return nil, err
	}
	if len(c.named) < maxNamedSequences {
		c.named = append(c.named, namedSequence{text: bytes.Clone(text), name: name})
	}
	return plan.Sequence(c.statement, name)
}

func (c *calls) NextValues(sequence []byte, values []int64) error {
	o, err := c.sequence(sequence)
	if err != nil {
		return err
	}
	n, err := c.statement.NextValues(o, values)
	if d := &c.session.drawn; n > 0 {
		d.last = o.Sequence.ID
		d.set(d.last, values[n-1])
	}
	return err
}

func (c *calls) SetValue(sequence []byte, value int64, called bool) error {
	o, err := c.sequence(sequence)
	if err != nil {
		return err
	}
	if err = c.statement.SetPosition(o, engine.Position{Value: value, Fresh: !called}); err == nil && called {
		c.session.drawn.set(o.Sequence.ID, value)
	}
	return err
}

func (c *calls) CurrentValue(sequence []byte) (int64, error) {
	o, err := c.sequence(sequence)
	if err != nil {
		return 0, err
	}
	value, ok := c.session.drawn.current[o.Sequence.ID]
	if !ok {
		return 0, dberr.New(dberr.WrongState, "currval of sequence %q is not yet defined in this session", o.Name)
	}
	return value, nil
}

func (c *calls) LastValue() (int64, error) {
	value, ok := c.session.drawn.current[c.session.drawn.last]
	if !ok {
		return 0, dberr.New(dberr.WrongState, "lastval is not yet defined in this session")
	}
	return value, nil
}

func (c *calls) SerialSequence(table, column string) (types.Value, error) {
	name, err := parser.ParseRelation(table)
	if err != nil {
		return types.Value{}, err
	}
	t, err := c.statement.Table(name)
	if err != nil {
		return types.Value{}, err
	}
	id, ok := t.Def.Find(column)
	if !ok {
		return types.Value{}, dberr.New(dberr.UndefinedColumn, "column %q of relation %q does not exist", column, name)
	}
	for _, o := range c.statement.Objects() {
		if s := o.Sequence; s != nil && s.Table == name && s.Column == id {
			return types.TextValue("public." + parser.QuoteIdent(o.Name)), nil
		}
	}
	return types.Value{}, nil
}

func (c *calls) Setting(name string) (string, error) { return c.session.show(parameterName(name)) }

func (c *calls) SetSetting(name string, value types.Value, local bool) error {
	return c.session.setParameter(parser.Setting{Name: parameterName(name), Value: string(value.Bytes), Default: !value.Valid}, local)
}

// parameterName has no position, so an error points at the call.
func parameterName(text string) parser.Name { return parser.Name{Pos: -1, Text: strings.ToLower(text)} }
