package tiering

import (
	"sync"
	"time"

	"github.com/firndb/firn/lsm"
)

// deletionRate is how many bytes of runs the background deletes in a second, and
// at once. Freeing many gigabytes in one go stalls the file system's journal, and
// the log's syncs with it.
const deletionRate = 128 << 20

// retiredRuns are out of every reader's reach, and not yet deleted.
type retiredRuns struct {
	mu     sync.Mutex
	runs   []*lsm.Run
	paidAt time.Time // When the deletions so far would be over, at deletionRate.
}

func (r *retiredRuns) add(runs []*lsm.Run) {
	r.mu.Lock()
	r.runs = append(r.runs, runs...)
	r.mu.Unlock()
}

// take returns the runs that are due, and whether others are left.
func (r *retiredRuns) take(now time.Time, paced bool) (due []*lsm.Run, left bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.paidAt.Before(now) {
		r.paidAt = now
	}
	n := len(r.runs)
	if paced {
		for n = 0; n < len(r.runs) && r.paidAt.Sub(now) < time.Second; n++ {
			r.paidAt = r.paidAt.Add(time.Duration(float64(r.runs[n].Bytes) / deletionRate * float64(time.Second)))
		}
	}
	due, r.runs = r.runs[:n:n], r.runs[n:]
	return due, len(r.runs) > 0
}

// doom queues runs that no reader can reach for [Store.DeleteRetired].
func (s *Store) doom(runs ...*lsm.Run) { s.retired.add(runs) }

// Retiring reports whether any runs wait for [Store.DeleteRetired].
func (s *Store) Retiring() bool {
	s.retired.mu.Lock()
	defer s.retired.mu.Unlock()
	return len(s.retired.runs) > 0
}

// DeleteRetired deletes the runs that no reader can reach: all of them or, if paced,
// those whose turn has come. It reports whether any are left.
func (s *Store) DeleteRetired(paced bool) (left bool, err error) {
	runs, left := s.retired.take(s.World.Now(), paced)
	if len(runs) == 0 {
		return left, nil
	}
	// Recovery must not end in a state that still has them.
	err = s.Hot.SyncLog()
	for err == nil && len(runs) > 0 {
		if err = s.Cold.Delete(runs[0]); err == nil {
			runs = runs[1:]
		}
	}
	s.doom(runs...)
	return left || err != nil, err
}
