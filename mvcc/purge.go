package mvcc

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/firndb/firn/internal/types"
)

// Purge frees the undo of the commits that every view sees, in commit order, and
// removes the records that they deleted. It reports whether undo is left for
// later. It is not logged: recovery brings back what a crash undid, and it is
// purged again.
func (m *Manager) Purge(ctx context.Context) (left bool, err error) {
	m.purgeMu.Lock()
	defer m.purgeMu.Unlock()
	for _, l := range m.lanes.takeOrphans() {
		err = errors.Join(err, m.retire(l))
	}
	if err != nil {
		return true, err
	}

	p := purger{m: m}
	p.survey()
	if err := p.run(ctx); err != nil {
		return true, err
	}
	m.Enter()
	defer m.Leave()
	for _, l := range m.lanes.list() {
		left = !l.discardPurged() || left
	}
	return left, nil
}

// discardPurged frees the lane's purged pages, and reports whether it has none
// left to purge.
func (l *lane) discardPurged() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.purged < l.undo.end {
		l.undo.discardBefore(l.purged)
	} else {
		l.undo.discardAll()
		l.start, l.purged = l.undo.end, l.undo.end
	}
	return l.purged == l.start
}

type purger struct {
	m       *Manager
	horizon types.Stamp
	queue   []backlog // Ordered by next stamp, earliest last.
	reader  undoReader
	place   place
}

// backlog is a lane's finished commits.
type backlog struct {
	lane     *lane
	end      undoOffset
	last     types.Stamp
	dirtyEnd undoOffset
	next     preface // Of the commit at lane.purged.
}

func (p *purger) survey() {
	for _, l := range p.m.lanes.list() {
		l.mu.Lock()
		if l.purged < l.start {
			p.queue = append(p.queue, backlog{lane: l, end: l.start, last: l.finished, dirtyEnd: l.dirtyEnd})
		}
		l.mu.Unlock()
	}
	// Taken second, the horizon has usually passed all of these.
	p.horizon = p.m.Horizon()
}

func (p *purger) run(ctx context.Context) error {
	lanes := p.queue
	p.queue = nil
	for _, b := range lanes {
		if err := p.enqueue(b, b.lane.purged); err != nil {
			return err
		}
	}
	for len(p.queue) > 0 {
		b := p.queue[len(p.queue)-1]
		p.queue = p.queue[:len(p.queue)-1]
		if b.next.deletes {
			err := p.reader.each(&b.lane.undo, b.lane.purged, b.next.end, func(e *undoEntry) error {
				return cmp.Or(ctx.Err(), p.remove(e))
			})
			if err != nil {
				return err
			}
		}
		if err := p.enqueue(b, b.next.end); err != nil {
			return err
		}
	}
	return nil
}

// enqueue records that a lane is purged up to an offset, and queues its next
// commit if that is ripe.
func (p *purger) enqueue(b backlog, purged undoOffset) (err error) {
	if purged >= b.dirtyEnd && b.last <= p.horizon {
		purged = b.end // Nothing there needs a visit.
	}
	p.m.Enter()
	b.lane.purged = purged
	p.m.Leave()
	if purged == b.end {
		return nil
	}
	if b.next, err = b.lane.undo.readPreface(purged); err != nil || b.next.stamp > p.horizon {
		return err
	}
	if b.next.end <= purged || b.next.end > b.end {
		return errUndo
	}
	i, _ := slices.BinarySearchFunc(p.queue, b, func(x, y backlog) int { return cmp.Compare(y.next.stamp, x.next.stamp) })
	p.queue = slices.Insert(p.queue, i, b)
	return nil
}

func (p *purger) remove(e *undoEntry) error {
	if !e.deletes() {
		return nil
	}
	p.m.Enter()
	defer p.m.Leave()
	return p.m.withRecord(&p.place, e, func(record *place) error {
		if record.is(flagDeleted) && record.settled(p.horizon) {
			return record.spot.Delete()
		}
		return nil
	})
}
