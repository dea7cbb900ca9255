package exec

import (
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// window computes window functions, row by row. They read ahead in the partition
// as far as they need to, and rows are dropped once none of them can look back so far.
type window struct {
	*partition
	functions []windowFunction
	passed    []int // The position in the input of each column that is passed on.
	indexes   []uint32
	out       buffer
}

// windowFunction computes one call for the current row of a partition.
type windowFunction interface {
	// open starts a run, and begin a partition.
	open() error
	begin()
	// value is asked for each row in turn, and is valid until the next call.
	value() (types.Value, error)
	// oldest returns the first row that it may yet read.
	oldest() int
}

func newWindow(r *run, n *plan.Window) *window {
	output := n.Output()
	w := &window{partition: newPartition(r, n), out: newBuffer(output)}
	w.passed = positions(output[:len(output)-len(n.Calls)], w.layout)
	for _, call := range n.Calls {
		w.functions = append(w.functions, newWindowFunction(w.partition, call))
	}
	return w
}

func (w *window) open() error {
	for _, f := range w.functions {
		if err := f.open(); err != nil {
			return err
		}
	}
	return w.partition.open()
}

func (w *window) next() (*types.Batch, error) {
	if w.current > 0 {
		oldest := w.current
		for _, f := range w.functions {
			oldest = min(oldest, f.oldest())
		}
		w.forget(oldest)
	}
	if w.current == w.loaded() && !w.load() {
		return nil, w.err
	}
	w.out.reset()
	from, to := w.current, min(w.loaded(), w.current+types.BatchRows)
	for bytes := 0; w.current < to && bytes < maxAppendBytes; w.current++ {
		size, err := w.compute()
		if bytes += size; err != nil {
			return nil, err
		}
	}
	for w.out.Len = w.current - from; from < w.current; from += len(w.indexes) {
		b, row := w.locate(from)
		w.indexes = nextRows(w.indexes, row, min(b.Len, row+w.current-from))
		for i, at := range w.passed {
			appendValues(&w.out.Columns[i], &b.Columns[at], w.indexes)
		}
	}
	if w.err != nil {
		return nil, w.err
	}
	return &w.out.Batch, w.canceled()
}

// compute appends the results for the current row, and returns their bytes.
func (w *window) compute() (bytes int, _ error) {
	if w.starts(w.current) {
		w.enter()
		for _, f := range w.functions {
			f.begin()
		}
	}
	w.has(w.current)
	results := w.out.Columns[len(w.passed):]
	for i, f := range w.functions {
		v, err := f.value()
		if w.err != nil {
			return 0, w.err // It made the partition seem to end.
		} else if err != nil {
			return 0, err
		}
		results[i].Append(v)
		bytes += len(v.Bytes)
	}
	return bytes, nil
}

func newWindowFunction(p *partition, call *plan.WindowCall) windowFunction {
	args := positions(call.Args, p.layout)
	switch call.Name {
	case "row_number", "rank", "dense_rank", "percent_rank", "cume_dist":
		return newRanking(p, call.Name)
	case "ntile":
		return &ntile{unframed: unframed{p}, arg: args[0]}
	case "lag":
		return &shift{unframed: unframed{p}, args: args, direction: -1, fixed: call.FixedOffset}
	case "lead":
		return &shift{unframed: unframed{p}, args: args, direction: +1, fixed: call.FixedOffset}
	case "first_value", "last_value", "nth_value":
		return &frameValue{frame: newFrame(p, call.Frame), args: args, last: call.Name == "last_value"}
	default:
		return newFrameAggregate(p, call, args)
	}
}
