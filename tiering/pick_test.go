package tiering

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/lsm"
)

// simulation is a table whose runs are only lists of keys, of one byte a row.
type simulation struct {
	*storage
	keys           map[lsm.RunID][]uint64
	last           lsm.RunID
	added, written int
}

const simulatedRunRows = 128

func newSimulation() *simulation {
	t := &storage{}
	t.set.Store(&coldSet{layout: &layout{}, runBytes: simulatedRunRows})
	return &simulation{storage: t, keys: map[lsm.RunID][]uint64{}}
}

func (s *simulation) replace(removed []lsm.RunID, keys []uint64) {
	slices.Sort(keys)
	r := replacement{removed: removed}
	for keys := range slices.Chunk(keys, simulatedRunRows) {
		s.last++
		s.keys[s.last], s.written = keys, s.written+len(keys)
		r.added = append(r.added, lsm.Member{Dead: noDeaths, Run: &lsm.Run{RunInfo: lsm.RunInfo{
			ID: s.last, Rows: uint32(len(keys)), Input: int64(len(keys)),
			MinKey: binary.BigEndian.AppendUint64(nil, keys[0]), MaxKey: binary.BigEndian.AppendUint64(nil, keys[len(keys)-1]),
		}}})
	}
	s.replaceRuns(r)
}

var simulatedPolicy = Policy{MaxOverlap: 12, DeadShare: 0.4}

// demote adds rows, and merges until nothing is picked.
func (s *simulation) demote(keys []uint64) {
	s.added += len(keys)
	s.replace(nil, keys)
	for {
		var removed []lsm.RunID
		var keys []uint64
		for _, run := range s.set.Load().pickMerge(simulatedPolicy, false) {
			removed, keys = append(removed, run.ID), append(keys, s.keys[run.ID]...)
			delete(s.keys, run.ID)
		}
		if removed == nil {
			return
		}
		s.replace(removed, keys)
	}
}

func (s *simulation) amplification() float64 { return float64(s.written) / float64(s.added) }

func (s *simulation) checkBounds(t *testing.T) {
	t.Helper()
	set, streak := s.set.Load(), 0
	for run := range set.All() {
		if n := len(slices.Collect(set.Around(run.MinKey))); n > simulatedPolicy.MaxOverlap {
			t.Fatalf("%d runs cover one key", n)
		}
		if streak++; run.Input >= simulatedRunRows/smallShare {
			streak = 0
		} else if streak >= maxStreak {
			t.Fatalf("%d small runs follow each other", streak)
		}
	}
}

func (s *simulation) ascending(n int) (keys []uint64) {
	for i := range n {
		keys = append(keys, uint64(s.added+i))
	}
	return keys
}

// randomKeys returns keys from one of some equal slices of all keys.
func randomKeys(r *rand.Rand, n, slice, slices int) (keys []uint64) {
	for range n {
		keys = append(keys, uint64(slice%slices)<<40+r.Uint64N(1<<40))
	}
	return keys
}

// Demotion goes round the keys, so a run covers a slice of them; a load covers all.
func TestRandomKeysAreRewrittenOnlyAFewTimes(t *testing.T) {
	for slices, most := range map[int]float64{1: 4, 7: 2.2} {
		s, r := newSimulation(), rand.New(rand.NewPCG(1, 2))
		for i := range 200 {
			s.demote(randomKeys(r, simulatedRunRows, i, slices))
			if i%10 == 0 {
				s.checkBounds(t)
			}
		}
		if s.amplification() > most {
			t.Errorf("with %d slices, each row was written %.1f times", slices, s.amplification())
		}
	}
}

func TestFullRunsOfAscendingKeysAreNeverRewritten(t *testing.T) {
	s, r := newSimulation(), rand.New(rand.NewPCG(1, 2))
	var full []lsm.RunID
	for range 100 {
		full = append(full, s.last+1)
		s.demote(s.ascending(simulatedRunRows))
		for range r.IntN(8) {
			s.demote(s.ascending(1 + r.IntN(20)))
		}
	}
	s.checkBounds(t)
	for _, id := range full {
		if s.keys[id] == nil {
			t.Fatalf("run %d was rewritten", id)
		}
	}
}

func TestSmallRunsStayFew(t *testing.T) {
	s, r := newSimulation(), rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		s.demote(s.ascending(1 + r.IntN(2)))
		s.checkBounds(t)
	}
	if runs := s.set.Load().Len(); runs > s.added/(simulatedRunRows/smallShare)+maxStreak || s.amplification() > 4 {
		t.Errorf("%d rows are in %d runs, and were written %.1f times", s.added, runs, s.amplification())
	}
}

func TestARunIsRewrittenPastItsDeadShareOnceSwept(t *testing.T) {
	s := newSimulation()
	s.demote(s.ascending(100))
	for _, c := range []struct {
		dead    uint64
		unswept bool
		picked  int
	}{{40, false, 0}, {41, false, 1}, {41, true, 0}} {
		rids := roaring.New()
		rids.AddRange(0, c.dead)
		s.setDead(s.last, lsm.NewDeadList(rids), 0)
		set := s.set.Load()
		if c.unswept {
			set.unswept = []unsweptRun{{Run: set.At(0).Run}}
		}
		if got := len(set.pickMerge(simulatedPolicy, false)); got != c.picked {
			t.Errorf("%+v: picked %d runs", c, got)
		}
	}
}
