package plan

import (
	"math"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Sequence returns the sequence with a name.
func Sequence(st *engine.Statement, name string) (*engine.Object, error) {
	switch o := st.Object(name); {
	case o != nil && o.Sequence != nil:
		return o, nil
	case st.Exists(name):
		return nil, dberr.New(dberr.WrongObjectType, "%q is not a sequence", name)
	default:
		return nil, dberr.New(dberr.UndefinedTable, "relation %q does not exist", name)
	}
}

// mention is a constant that names a sequence.
type mention struct {
	name   string
	offset int
}

func takesSequence(function string) bool {
	return function == "nextval" || function == "setval" || function == "currval"
}

// sequenceCall binds a call whose first argument names a sequence. A constant is looked
// up now, and becomes a dependency of the default or the view that it is in.
func (b *binder) sequenceCall(n *parser.Call) (*expr.Expr, error) {
	call := *n
	if len(n.Args) > 0 {
		name, err := b.sequenceName(n.Args[0])
		if err != nil {
			return nil, err
		}
		call.Args = append([]parser.Expr{name}, n.Args[1:]...)
	}
	b.plan.Draws = b.plan.Draws || n.Name != "currval"
	return b.anyCall(&call)
}

func (b *binder) sequenceName(node parser.Expr) (parser.Expr, error) {
	if cast, ok := node.(*parser.Call); ok && cast.Name == parser.Regclass && len(cast.Args) == 1 {
		node = cast.Args[0]
	}
	written, ok := node.(*parser.Literal)
	if !ok || written.Kind != parser.String {
		return node, nil
	}
	name, err := parser.ParseRelation(written.Text)
	if err != nil {
		return nil, locate(err, node)
	}
	b.view.noteSequence(node.Offset(), name)
	name = b.view.resolve(name)
	o, err := Sequence(b.st, name)
	if err != nil {
		return nil, locate(err, node)
	}
	b.plan.objects, b.plan.mentions = append(b.plan.objects, o), append(b.plan.mentions, mention{name, node.Offset()})
	return &parser.Literal{Pos: written.Pos, Kind: parser.String, Text: parser.QuoteIdent(name)}, nil
}

// SequencesOf returns the names of the sequences that a column's default names.
func SequencesOf(st *engine.Statement, c schema.Column) (names []string) {
	mentions, _ := (&builder{st: st}).mentionedBy(c) // The default was bound when it was set.
	for _, m := range mentions {
		names = append(names, m.name)
	}
	return names
}

// mentionedBy returns the sequences that a column's default names.
func (b *builder) mentionedBy(c schema.Column) ([]mention, error) {
	alone := &builder{st: b.st, plan: new(Plan)}
	_, err := alone.defaultOf(c)
	return alone.plan.mentions, err
}

func (b *builder) createSequence(s *parser.CreateSequence) ([]Step, error) {
	if b.exists(s.Name.Text) {
		return nil, nameTaken(s.Name, s.IfNotExists)
	}
	def := &schema.Object{Name: s.Name.Text, Sequence: newSequence(types.Int8)}
	return b.defineSequence("", def, s.Options)
}

func (b *builder) alterSequence(s *parser.AlterSequence) ([]Step, error) {
	if s.IfExists && !b.exists(s.Name.Text) {
		return nil, nil
	}
	o, err := Sequence(b.st, s.Name.Text)
	if err != nil {
		return nil, locate(err, s.Name)
	} else if o.Sequence.Identity && s.Options.OwnedBy != nil {
		return nil, errorAt(s.Name, dberr.FeatureNotSupported, "cannot change ownership of identity sequence")
	}
	return b.defineSequence(o.Name, o.Clone(), s.Options)
}

func newSequence(kind types.Kind) *schema.Sequence {
	return &schema.Sequence{Kind: kind, Cache: 1, Steps: schema.Steps{Increment: 1}}
}

// defineSequence applies options to def, which is new or a copy of the sequence named old.
func (b *builder) defineSequence(old string, def *schema.Object, o parser.SequenceOptions) ([]Step, error) {
	s := def.Sequence
	if o.Name != nil {
		return nil, errorAt(o.Name, dberr.SyntaxError, "invalid sequence option SEQUENCE NAME")
	}
	configure(s, o, old == "")
	at := s.First
	if s.Counter != 0 {
		position, _ := b.st.Object(old).Position()
		at = position.Value
	}
	if err := checkSequence(s, at); err != nil {
		return nil, err
	}
	steps := []Step{DefineObject{old, def}}
	if o.OwnedBy == nil {
		return steps, nil
	} else if s.Table, s.Column = o.OwnedBy.Table.Text, 0; s.Table == "" {
		return steps, nil
	}
	t, err := b.stored(o.OwnedBy.Table)
	if err == nil {
		s.Column, err = findColumn(t.Def, o.OwnedBy.Column)
	}
	return append(steps, Depend{s.Table}), err
}

// integerRange returns the least and the greatest value of a kind of integer.
func integerRange(kind types.Kind) (least, greatest int64) {
	switch kind {
	case types.Int2:
		return math.MinInt16, math.MaxInt16
	case types.Int4:
		return math.MinInt32, math.MaxInt32
	default:
		return math.MinInt64, math.MaxInt64
	}
}

func override[T any](field, option *T) {
	if option != nil {
		*field = *option
	}
}

// configure gives a sequence its options, and PostgreSQL's defaults for the rest.
func configure(s *schema.Sequence, o parser.SequenceOptions, isNew bool) {
	oldLeast, oldGreatest := integerRange(s.Kind)
	override(&s.Kind, o.Kind)
	override(&s.Increment, o.Increment)
	override(&s.Cycle, o.Cycle)
	override(&s.Cache, o.Cache)
	least, greatest := integerRange(s.Kind)
	if s.Min == oldLeast { // A bound that was the type's follows the type.
		s.Min = least
	}
	if s.Max == oldGreatest {
		s.Max = greatest
	}
	if s.Increment > 0 {
		least = 1
	} else {
		greatest = -1
	}
	setBound(&s.Min, o.Min, least, isNew)
	setBound(&s.Max, o.Max, greatest, isNew)
	if isNew && s.Increment > 0 {
		s.Start = s.Min
	} else if isNew {
		s.Start = s.Max
	}
	override(&s.Start, o.Start)
	if setBound(&s.First, o.Restart, s.Start, isNew); o.Restart != nil {
		s.Counter = 0
	}
}

func setBound(field *int64, given *parser.SequenceValue, byDefault int64, isNew bool) {
	if given != nil && !given.Default {
		*field = given.Value
	} else if given != nil || isNew {
		*field = byDefault
	}
}

// checkSequence checks a definition, and the value that the sequence stands at.
func checkSequence(s *schema.Sequence, at int64) error {
	invalid := func(format string, args ...any) error { return dberr.New(dberr.InvalidParameterValue, format, args...) }
	switch least, greatest := integerRange(s.Kind); {
	case !s.Kind.IsInteger():
		return invalid("the type of a sequence or an identity column must be smallint, integer, or bigint")
	case s.Increment == 0:
		return invalid("INCREMENT must not be zero")
	case s.Max < least || s.Max > greatest:
		return invalid("MAXVALUE (%d) is out of range for sequence data type %s", s.Max, s.Kind)
	case s.Min < least || s.Min > greatest:
		return invalid("MINVALUE (%d) is out of range for sequence data type %s", s.Min, s.Kind)
	case s.Min >= s.Max:
		return invalid("MINVALUE (%d) must be less than MAXVALUE (%d)", s.Min, s.Max)
	case s.Start < s.Min:
		return invalid("START value (%d) cannot be less than MINVALUE (%d)", s.Start, s.Min)
	case s.Start > s.Max:
		return invalid("START value (%d) cannot be greater than MAXVALUE (%d)", s.Start, s.Max)
	case at < s.Min:
		return invalid("RESTART value (%d) cannot be less than MINVALUE (%d)", at, s.Min)
	case at > s.Max:
		return invalid("RESTART value (%d) cannot be greater than MAXVALUE (%d)", at, s.Max)
	case s.Cache < 1:
		return invalid("CACHE (%d) must be greater than zero", s.Cache)
	default:
		return nil
	}
}
