package ann

import (
	"slices"
	"sync/atomic"
)

const (
	// One row in this many is rehearsed as a query.
	rehearsalShare = 16

	// A rehearsal's walk keeps fewer rows than a query's, so it fails sooner, and
	// must find this many of the best.
	rehearsalEf, rehearsalK = 20, 10
)

// orphans returns the rows of order that pruning has left with no link to them on
// level 0, where no walk could find them. It overwrites order.
func (b *builder) orphans(order []uint32) []uint32 {
	b.inbound = make([]atomic.Int32, b.Rows)
	for _, id := range order {
		_, neighbors := b.list(int(id)).split()
		for i := range neighbors.count() {
			b.inbound[neighbors.at(i)].Add(1)
		}
	}
	return slices.DeleteFunc(order, func(id uint32) bool { return b.inbound[id].Load() > 0 })
}

// adopt links to an orphan from a row near it.
func (in *inserter) adopt(id uint32) error {
	if err := in.descend(in.form, id, in.ef); err != nil {
		return err
	}
	if !in.linkFromFirst(in.walk.best.rows, id, links.add) {
		in.linkFromFirst(in.walk.best.rows, id, in.displace)
	}
	return nil
}

// displace puts a link in the place of the last one whose row can spare it.
func (b *builder) displace(list links, id uint32) bool {
	for i := list.count() - 1; i >= 0; i-- {
		inbound := &b.inbound[list.at(i)]
		if n := inbound.Load(); n > 1 && inbound.CompareAndSwap(n, n-1) {
			list.set(i, id)
			return true
		}
	}
	return false
}

// rehearse searches by inner product with a row as the query, and links what the
// walk found to the best row that it missed.
//
// Such a search ends among a few long rows, far from the query and from each
// other, where links between neighbours leave dead ends. The rows are much the
// same for all queries, so few links mend most of them.
func (in *inserter) rehearse(id uint32) error {
	w := &in.walk
	if err := in.descend(rowProduct, id, rehearsalEf); err != nil {
		return err
	}
	in.rivals = append(in.rivals[:0], w.best.rows...)
	found := in.rivals
	// A wider walk from the row itself comes at the answer from another side.
	w.best.reset(1)
	w.best.add(rank(in.subject.estimate(in.record(id)), id))
	if err := w.search(in.levels[0], max(in.ef, rehearsalEf), nil); err != nil {
		return err
	}
	for _, r := range w.best.rows {
		if place, ok := slices.BinarySearch(found, r); !ok {
			if place < rehearsalK {
				in.linkFromFirst(found, r.id(), links.add)
			}
			break
		}
	}
	return nil
}

// descend walks to the ef rows nearest to a row under some form, as a query does.
func (in *inserter) descend(f form, id uint32, ef int) error {
	in.subject.aim(f, in.record(id))
	if err := in.walk.descend(); err != nil {
		return err
	}
	return in.walk.search(in.levels[0], ef, nil)
}

// linkFromFirst links to a row on level 0 from the first other row whose list takes it.
func (in *inserter) linkFromFirst(rows []ranked, to uint32, add func(links, uint32) bool) bool {
	for _, r := range rows {
		lock := in.lockOf(int(r.id()))
		lock.Lock()
		added := r.id() != to && add(in.neighbors(0, r.id()), to)
		lock.Unlock()
		if added {
			return true
		}
	}
	return false
}
