package parser

import "github.com/firndb/firn/internal/dberr"

// Window is what follows OVER, or an item of the WINDOW clause.
type Window struct {
	Pos
	Name        Name // In the WINDOW clause.
	Base        Name // The named window that it builds on.
	Bare        bool // It is that window itself: OVER w.
	PartitionBy []Expr
	OrderBy     []Order
	Frame       *Frame // Nil for the default.
}

// FrameUnit is what the offsets of a frame count.
type FrameUnit uint8

// The units.
const (
	Range FrameUnit = iota
	Rows
	Groups
)

// BoundKind says where a frame starts or ends. They are in the order of the rows.
type BoundKind uint8

// The kinds of bound.
const (
	UnboundedPreceding BoundKind = iota
	Preceding
	CurrentRow
	Following
	UnboundedFollowing
)

// Frame is the rows around the current one that a window function sees.
type Frame struct {
	Unit   FrameUnit
	Bounds [2]Bound // Its start and its end.
}

// Bound is an end of a frame.
type Bound struct {
	Kind     BoundKind
	Distance Expr // For Preceding and Following.
}

// over reads the window of a call, if it has one.
func (p *parser) over() *Window {
	if !p.accept("over") {
		return nil
	}
	if p.stack(p.tok.pos, 1); p.tok.is("(") {
		return p.window()
	}
	pos := p.tok.pos
	return &Window{Pos: pos, Base: p.name(), Bare: true}
}

func (p *parser) namedWindow() *Window {
	name := p.name()
	p.expect("as")
	w := p.window()
	w.Name = name
	return w
}

func (p *parser) window() *Window {
	w := &Window{Pos: p.tok.pos}
	if p.expect("("); p.tok.isName() && !p.tok.isAny("partition", "range", "rows", "groups") {
		w.Base = p.name()
	}
	if p.accept("partition") {
		p.expect("by")
		w.PartitionBy = list(p, p.expr)
	}
	if p.accept("order") {
		p.expect("by")
		w.OrderBy = list(p, p.order)
	}
	for unit, word := range [...]string{Range: "range", Rows: "rows", Groups: "groups"} {
		if w.Frame == nil && p.accept(word) {
			w.Frame = p.frame(FrameUnit(unit))
		}
	}
	p.expect(")")
	return w
}

func (p *parser) frame(unit FrameUnit) *Frame {
	pos := p.tok.pos
	between := p.accept("between")
	start, end := p.bound(), Bound{Kind: CurrentRow}
	if between {
		p.expect("and")
		end = p.bound()
	}
	switch {
	case start.Kind == UnboundedFollowing:
		p.failAt(pos, dberr.New(dberr.WindowingError, "frame start cannot be UNBOUNDED FOLLOWING"))
	case end.Kind == UnboundedPreceding:
		p.failAt(pos, dberr.New(dberr.WindowingError, "frame end cannot be UNBOUNDED PRECEDING"))
	case end.Kind < start.Kind:
		p.failAt(pos, dberr.New(dberr.WindowingError, "a frame cannot end before it starts"))
	}
	p.accept("exclude", "no", "others")
	p.refuseIf("EXCLUDE in a window frame", "exclude")
	return &Frame{unit, [2]Bound{start, end}}
}

func (p *parser) bound() Bound {
	switch {
	case p.accept("unbounded", "preceding"):
		return Bound{Kind: UnboundedPreceding}
	case p.accept("unbounded", "following"):
		return Bound{Kind: UnboundedFollowing}
	case p.accept("current", "row"):
		return Bound{Kind: CurrentRow}
	}
	distance := p.expr()
	if p.accept("preceding") {
		return Bound{Preceding, distance}
	}
	p.expect("following")
	return Bound{Following, distance}
}
