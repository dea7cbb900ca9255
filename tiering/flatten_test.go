package tiering

import "testing"

func spaced(from, to, step uint64) (keys []uint64) {
	for key := from; key < to; key += step {
		keys = append(keys, key)
	}
	return keys
}

func TestVacuumMergesOnlyRunsThatInterleave(t *testing.T) {
	s := newSimulation()
	s.replace(nil, spaced(0, 40*simulatedRunRows, 10))
	s.replace(nil, []uint64{1, 40*simulatedRunRows - 1})
	if picked := s.pickInterleaved(simulatedPolicy); picked != nil {
		t.Errorf("two stray rows had %d runs rewritten", len(picked))
	}
	s.replace(nil, spaced(5, 40*simulatedRunRows, 20))
	if picked := s.pickInterleaved(simulatedPolicy); len(picked) != 7 {
		t.Errorf("picked %d of 7 runs", len(picked))
	}
}

func TestLookUpsPayForMerges(t *testing.T) {
	s, policy := newSimulation(), Policy{RewriteCost: 10}
	s.replace(nil, spaced(0, 1000, 10))
	s.overlap.lost.Store(1e9)
	if picked := s.pickCostly(policy); picked != nil || s.overlap.lost.Load() != 0 {
		t.Errorf("with no overlap, %d runs were picked and %d ns are left", len(picked), s.overlap.lost.Load())
	}
	s.replace(nil, spaced(5, 1000, 10))
	for _, c := range []struct {
		lost   int64
		picked int
	}{{1e6, 0}, {9e6, 0}, {2e6, 2}, {1e6, 0}} {
		s.overlap.lost.Add(c.lost)
		if picked := s.pickCostly(policy); len(picked) != c.picked {
			t.Errorf("%+v: picked %d runs", c, len(picked))
		}
	}
}
