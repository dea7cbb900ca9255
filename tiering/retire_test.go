package tiering

import (
	"slices"
	"testing"
	"time"

	"github.com/firndb/firn/lsm"
)

func TestDeletionIsPacedUnlessHurried(t *testing.T) {
	var r retiredRuns
	r.add(slices.Repeat([]*lsm.Run{{RunInfo: lsm.RunInfo{Bytes: deletionRate / 4}}}, 20))
	start := time.Unix(1000, 0)
	for _, step := range []struct {
		at    time.Duration
		paced bool
		due   int
	}{{0, true, 4}, {0, true, 0}, {time.Second / 2, true, 2}, {time.Hour, true, 4}, {time.Hour, false, 10}} {
		if due, left := r.take(start.Add(step.at), step.paced); len(due) != step.due || left != step.paced {
			t.Fatalf("%+v: %d runs are due, and others are left: %v", step, len(due), left)
		}
	}
}
