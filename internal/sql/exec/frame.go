package exec

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// frame follows the rows that a function sees. Neither end ever moves back, so
// finding them costs one pass over the partition.
type frame struct {
	*partition
	from, to bound
}

// bound is the first row of a frame, or the one after its last.
type bound struct {
	*partition
	plan.Bound
	unit               parser.FrameUnit
	past               int // 1 at the end of a frame, which lies past the rows that are level with it.
	distance, negative *expr.Scalar
	key, edge          int // Positions of the columns of a RANGE.

	offset int64 // From the current row, in the order of the rows.
	row    int
}

func newFrame(p *partition, f plan.Frame) frame {
	var bounds [2]bound
	for i, b := range f.Bounds {
		bounds[i] = bound{partition: p, Bound: b, unit: f.Unit, past: i, distance: p.scalar(b.Distance), negative: p.scalar(b.Negative)}
		if f.Unit == parser.Range && b.Distance == nil {
			bounds[i].unit = parser.Groups // CURRENT ROW means the same in both.
		} else if f.Unit == parser.Range {
			bounds[i].key, bounds[i].edge = slices.Index(p.layout, cmp.Or(b.Key, p.order[0].Column)), slices.Index(p.layout, b.Edge)
		}
	}
	return frame{p, bounds[0], bounds[1]}
}

func (f *frame) open() error { return cmp.Or(f.from.open(), f.to.open()) }

func (f *frame) begin() { f.from.row, f.to.row = f.first, f.first }

func (f *frame) oldest() int { return min(f.from.row, f.to.row) }

// find returns the frame of the current row.
func (f *frame) find() (from, to int) {
	from = f.from.find()
	return from, max(from, f.to.find())
}

func (b *bound) open() error {
	if b.distance == nil {
		return nil
	}
	distance, err := b.distance.Value()
	if err != nil {
		return err
	} else if !distance.Valid {
		return dberr.New(dberr.NullValueNotAllowed, "the offset of a window frame must not be null")
	}
	if negative, err := b.negative.Value(); err != nil {
		return err
	} else if negative.Int != 0 {
		return dberr.New(dberr.InvalidFrameOffset, "the offset of a window frame must not be negative")
	}
	const beyondAnyRow = 1 << 62
	if b.offset = distance.Int; b.unit != parser.Range {
		b.offset = min(b.offset, beyondAnyRow)
	}
	if b.Kind == parser.Preceding {
		b.offset = -b.offset
	}
	return nil
}

func (b *bound) find() int {
	switch {
	case b.Kind == parser.UnboundedPreceding:
	case b.Kind == parser.UnboundedFollowing:
		b.row = b.end()
	case b.unit == parser.Rows:
		row := max(b.first, b.current+int(b.offset)+b.past)
		b.has(row - 1)
		b.row = min(row, b.known)
	case b.unit == parser.Groups:
		for group := b.groupOf(b.current) + int(b.offset) + b.past; b.has(b.row) && b.groupOf(b.row) < group; {
			b.row++
		}
	default:
		for b.has(b.row) && b.compare(b.row) < b.past {
			b.row++
		}
	}
	return b.row
}

// compare orders the key of a row against the bound of a RANGE, as the rows are ordered.
func (b *bound) compare(row int) (order int) {
	rows, row := b.locate(row)
	own, current := b.locate(b.current)
	key, ownKey, sorted := &rows.Columns[b.key], &own.Columns[b.key], b.order[0]
	switch rowIsNull, currentIsNull := key.IsNull(row), ownKey.IsNull(current); {
	case rowIsNull && currentIsNull:
		return 0
	case rowIsNull != currentIsNull && rowIsNull == sorted.NullsFirst:
		return -1
	case rowIsNull != currentIsNull:
		return 1
	case b.Edge != nil:
		order = compareValues(b.Edge.Type, key, row, &own.Columns[b.edge], current)
	case sorted.Descending:
		order = compareToSum(key.Ints[row], ownKey.Ints[current], -b.offset)
	default:
		order = compareToSum(key.Ints[row], ownKey.Ints[current], b.offset)
	}
	if sorted.Descending {
		return -order
	}
	return order
}

// compareToSum compares x with a + b, even where that overflows.
func compareToSum(x, a, b int64) int {
	if sum := a + b; sum < a == (b < 0) {
		return cmp.Compare(x, sum)
	}
	return cmp.Compare(0, b)
}

// frameValue is first_value, last_value and nth_value.
type frameValue struct {
	frame
	args []int
	last bool
}

func (f *frameValue) value() (types.Value, error) {
	from, to := f.find()
	row := from
	if f.last {
		row = to - 1
	} else if len(f.args) > 1 {
		n := f.valueAt(f.args[1], f.current)
		if !n.Valid {
			return n, nil
		} else if n.Int <= 0 {
			return n, dberr.New(dberr.InvalidNthValueArgument, "argument of nth_value must be greater than zero")
		}
		row += int(n.Int) - 1
	}
	if row < from || row >= to {
		return types.Value{}, nil
	}
	return f.valueAt(f.args[0], row), nil
}
