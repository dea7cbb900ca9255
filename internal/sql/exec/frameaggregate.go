package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// blockRows is the most rows that are added up again for each row of a sliding frame.
const blockRows = 32

// frameAggregate is an aggregate over a frame. An accumulator cannot take rows
// out, so a frame whose start moves is held in three parts:
//
//	from          a block's start          middle          to
//	| added afresh | tails[that block] ... | back           |
//
// Rows that enter are added to back. When from passes middle, the frame is cut
// into blocks, and each gets a tail that reaches from its start to the new
// middle. A row is in one such cut, so the cost does not depend on the frame's size.
type frameAggregate struct {
	frame
	call *expr.Expr
	arg  int // Its position, or -1.

	back, whole expr.Accumulator
	tails       []expr.Accumulator // Tail i starts i+1 blocks before middle.
	middle, to  int
	tailBytes   int
	held        int

	lastFrom int // With to, the frame that result is for.
	result   types.Value
	part     types.Column
}

func newFrameAggregate(p *partition, call *plan.WindowCall, args []int) *frameAggregate {
	a := &frameAggregate{frame: newFrame(p, call.Frame), call: call.Aggregate, arg: -1}
	if a.back, a.whole = expr.NewAccumulator(a.call), expr.NewAccumulator(a.call); len(args) > 0 {
		a.arg = args[0]
	}
	return a
}

func (a *frameAggregate) open() error {
	a.held = 0
	return a.frame.open()
}

func (a *frameAggregate) begin() {
	a.frame.begin()
	a.middle, a.to, a.lastFrom = a.first, a.first, -1
	restartAccumulator(a.back)
}

func restartAccumulator(a expr.Accumulator) {
	a.Reset()
	a.Grow(1)
}

func (a *frameAggregate) oldest() int {
	if a.from.Kind == parser.UnboundedPreceding {
		return a.to
	}
	return a.frame.oldest()
}

func (a *frameAggregate) value() (_ types.Value, err error) {
	from, to := a.find()
	if from == a.lastFrom && to == a.to {
		return a.result, nil
	}
	if err = a.move(from, to); err == nil {
		a.result, err = a.total(from)
	}
	if err != nil {
		return types.Value{}, expr.Locate(err, a.call.Position)
	}
	if size := a.back.Size() + a.whole.Size() + a.tailBytes; size > a.held {
		err = a.hold(&a.held, size, windowOperation)
	}
	return a.result, err
}

func (a *frameAggregate) move(from, to int) (err error) {
	if from > a.middle {
		restartAccumulator(a.back)
		if a.middle = from; to-from > blockRows {
			a.middle, err = to, a.cut(from, to)
		}
		a.to = a.middle
	}
	if err == nil {
		err = a.add(a.back, a.to, to)
	}
	a.lastFrom, a.to = from, to
	return err
}

// cut computes the tails of the whole blocks in a frame.
func (a *frameAggregate) cut(from, to int) (err error) {
	const overhead = 256 // Of an accumulator, which its size leaves out.
	a.tailBytes = 0
	for i, end := 0, to; end-blockRows >= from && err == nil; i, end = i+1, end-blockRows {
		if i == len(a.tails) {
			a.tails = append(a.tails, expr.NewAccumulator(a.call))
		}
		restartAccumulator(a.tails[i])
		if err = a.add(a.tails[i], end-blockRows, end); err == nil && i > 0 {
			err = a.tails[i].Merge(soleGroup[:1], a.tails[i-1])
		}
		if a.tailBytes += overhead + a.tails[i].Size(); err == nil && a.tailBytes > a.held {
			err = a.hold(&a.held, a.tailBytes, windowOperation)
		}
	}
	return err
}

func (a *frameAggregate) total(from int) (types.Value, error) {
	if from == a.middle {
		return a.back.Result(0)
	}
	restartAccumulator(a.whole)
	blocks := (a.middle - from) / blockRows
	err := a.add(a.whole, from, a.middle-blocks*blockRows)
	if err == nil && blocks > 0 {
		err = a.whole.Merge(soleGroup[:1], a.tails[blocks-1])
	}
	if err == nil {
		err = a.whole.Merge(soleGroup[:1], a.back)
	}
	if err != nil {
		return types.Value{}, err
	}
	return a.whole.Result(0)
}

// add adds the rows in [from, to).
func (a *frameAggregate) add(sum expr.Accumulator, from, to int) (err error) {
	for from < to && err == nil {
		b, at := a.locate(from)
		n := min(to-from, b.Len-at, types.BatchRows)
		if from += n; a.arg >= 0 {
			sliceColumn(&a.part, &b.Columns[a.arg], at, at+n)
		}
		err = sum.Add(soleGroup[:n], &a.part)
	}
	return err
}

// sliceColumn makes dst borrow rows [from, to) of a column that is no dictionary.
func sliceColumn(dst, src *types.Column, from, to int) {
	if dst.Class, dst.Nulls = src.Class, nil; len(src.Nulls) > 0 {
		dst.Nulls = src.Nulls[from:to]
	}
	switch src.Class {
	case types.ClassInt:
		dst.Ints = src.Ints[from:to]
	case types.ClassFloat:
		dst.Floats = src.Floats[from:to]
	default:
		dst.Data, dst.Offsets = src.Data, src.Offsets[from:to+1]
	}
}
