package exec

import "github.com/firndb/firn/internal/types"

// stats yields the rows of firn_stats.
type stats struct {
	*run
	done bool
	out  buffer
}

func (s *stats) open() error {
	s.done = false
	return nil
}

func (s *stats) next() (*types.Batch, error) {
	if s.done {
		return nil, nil
	}
	s.done = true
	s.out.reset()
	for _, stat := range s.engine.Stats() {
		s.out.Columns[0].Append(types.TextValue(stat.Name))
		s.out.Columns[1].Append(types.IntValue(stat.Value))
		s.out.Len++
	}
	return s.out.batch(), nil
}
