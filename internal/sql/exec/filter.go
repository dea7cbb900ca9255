package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// filter gathers the rows that pass, and only the columns that are still needed.
type filter struct {
	feed
	condition *expr.Predicate
	out       view
}

func newFilter(r *run, n *plan.Filter, input operator) *filter {
	layout := n.Input.Output()
	return &filter{
		feed:      feed{run: r, input: input},
		condition: expr.NewPredicate(n.Condition, layout, &r.Env),
		out:       newView(n.Output(), layout),
	}
}

func (f *filter) next() (*types.Batch, error) {
	for {
		in, err := f.rows()
		if in.Batch == nil {
			return nil, err
		}
		switch passed, err := f.condition.Select(in); {
		case f.retry(err):
		case err != nil:
			return nil, err
		case len(passed) > 0:
			return f.out.of(in.Batch, passed), nil
		}
	}
}
