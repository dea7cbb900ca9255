package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// project computes columns. One that is only passed on is not copied.
type project struct {
	feed
	exprs []expr.Evaluator
	out   types.Batch
}

func newProject(r *run, n *plan.Project, input operator) *project {
	p := &project{feed: feed{run: r, input: input}}
	for _, e := range n.Exprs {
		p.exprs = append(p.exprs, expr.Compile(e, n.Input.Output(), &r.Env))
	}
	p.out.Columns = make([]types.Column, len(p.exprs))
	return p
}

func (p *project) next() (*types.Batch, error) {
	for {
		in, err := p.rows()
		if in.Batch == nil {
			return nil, err
		}
		if err := p.compute(in); err == nil {
			return &p.out, nil
		} else if !p.retry(err) {
			return nil, err
		}
	}
}

func (p *project) compute(in expr.Rows) error {
	for i, e := range p.exprs {
		c, err := e.Eval(in)
		if err != nil {
			return err
		}
		p.out.Columns[i] = *c
	}
	p.out.Len = in.Len()
	return nil
}
