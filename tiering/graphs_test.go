package tiering

import (
	"testing"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
)

// A merge that gave back the runs that it took would be picked for ever. The first run
// here has ended for its size, and the rows of the second have no vectors yet.
func TestMergesForGraphsMakeFewerRuns(t *testing.T) {
	const vectorBytes, textBytes, fewRows = 6000, 4000, 9000
	s := newSimulation()
	s.def = new(schema.Table)
	s.vectors.shape.Store(&vectorShape{rowBytes: vectorBytes, graphRows: 100_000})
	wide := lsm.RunInfo{ID: 1, MinKey: []byte{1}, MaxKey: []byte{1}}
	for !s.runIsFull(wide.Rows, wide.Input) {
		wide.Rows, wide.Input = wide.Rows+1, wide.Input+vectorBytes+textBytes
	}
	narrow := lsm.RunInfo{ID: 2, MinKey: []byte{2}, MaxKey: []byte{2}, Rows: fewRows, Input: fewRows * textBytes}
	s.replaceRuns(replacement{added: allAlive([]*lsm.Run{{RunInfo: wide}, {RunInfo: narrow}})})
	if picked := s.pickForGraphs(true); len(picked) > 0 {
		t.Errorf("picked %d runs, of which one is full", len(picked))
	}
}
