package dump

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/sql/views"
)

// selection is what a dump holds. Each relation comes after those that it reads.
type selection struct {
	tables    []*engine.Table
	sequences []*engine.Object
	queries   []*engine.Object // The views.
	chosen    map[string]bool
}

func (s *selection) choose(st *engine.Statement, names []string) error {
	objects := st.Objects()
	if len(names) == 0 {
		for _, t := range st.Tables() {
			names = append(names, t.Def.Name)
		}
		for _, o := range objects {
			names = append(names, o.Name)
		}
	}
	s.chosen = make(map[string]bool)
	if err := s.add(st, names); err != nil {
		return err
	}
	var owned []string
	for _, o := range objects {
		if o.Sequence != nil && s.chosen[o.Sequence.Table] {
			owned = append(owned, o.Name)
		}
	}
	return s.add(st, owned)
}

func (s *selection) add(st *engine.Statement, names []string) error {
	for _, name := range names {
		if s.chosen[name] {
			continue
		}
		s.chosen[name] = true
		var err error
		switch o := st.Object(name); {
		case o == nil:
			err = s.addTable(st, name)
		case o.Sequence != nil:
			s.sequences = append(s.sequences, o)
		default:
			var uses []string
			for _, u := range o.View.Uses {
				uses = append(uses, u.Name)
			}
			err = s.add(st, uses)
			s.queries = append(s.queries, o)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *selection) addTable(st *engine.Statement, name string) error {
	t, err := st.Table(name)
	if err != nil && (st.Exists(name) || views.Named(name) != nil) {
		return dberr.New(dberr.WrongObjectType, "cannot dump %q, which is an index or a system view", name)
	} else if err != nil {
		return err
	}
	s.tables = append(s.tables, t)
	var sequences []string
	for _, c := range t.Def.Columns {
		sequences = slices.Concat(sequences, plan.SequencesOf(st, c))
	}
	return s.add(st, sequences)
}
