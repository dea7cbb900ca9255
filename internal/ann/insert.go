package ann

import (
	"math"
	"slices"
)

// A link is dropped only for a detour whose last step is shorter by this factor.
// It costs a seventh more visits than 1 does, and saves about a quarter of the misses.
const pruneSlack = 1.05

// An inserter is one worker of a build. It is the [Nodes] of its own walks.
type inserter struct {
	*builder
	walk    walk
	subject gauge
	chosen  [][]ranked // The new row's neighbours on each level.
	copied  []byte
	rivals  []ranked
}

func newInserter(b *builder) *inserter {
	in := &inserter{builder: b, chosen: make([][]ranked, len(b.levels))}
	in.walk.init(in, b.Shape, &in.subject, math.MaxInt)
	in.walk.whole = b.Graph
	return in
}

// List copies a list, since other workers may change it.
func (in *inserter) List(n int) ([]byte, error) {
	lock := in.lockOf(n)
	lock.Lock()
	in.copied = append(in.copied[:0], in.list(n)...)
	lock.Unlock()
	return in.copied, nil
}

// insert links a row. Its own lists are complete before any link leads to it,
// so they need no lock, and no other worker's walk ends in a row without links.
func (in *inserter) insert(id uint32) error {
	height := int(in.heights[id])
	if err := in.survey(id, height); err != nil {
		return err
	}
	for l := range height {
		in.neighbors(l, id).fill(in.chosen[l])
	}
	for l := range height {
		for _, neighbor := range in.chosen[l] {
			in.link(l, neighbor.id(), neighbor.withID(id))
		}
	}
	return nil
}

// survey descends to a row, and chooses neighbours for it on the levels below height.
func (in *inserter) survey(id uint32, height int) error {
	in.subject.aim(in.form, in.record(id))
	if err := in.walk.enter(); err != nil {
		return err
	}
	for l := len(in.levels) - 2; l >= 0; l-- {
		ef := 1
		if l < height {
			ef = in.ef
		}
		if err := in.walk.search(in.levels[l], ef, nil); err != nil {
			return err
		}
		if l < height {
			in.chosen[l] = in.diverse(append(in.chosen[l][:0], in.walk.best.rows...), in.M)
		}
	}
	return nil
}

// neighbors returns the part of a row's list that holds its neighbours on level l.
func (in *inserter) neighbors(l int, id uint32) links {
	_, list := in.list(in.levels[l].listOf(id)).split()
	if l > 0 {
		return list[:in.M*linkSize]
	}
	return list
}

// link adds a link on level l. If the list is full, its links are chosen anew.
func (in *inserter) link(l int, from uint32, to ranked) {
	lock := in.lockOf(in.levels[l].listOf(from))
	lock.Lock()
	defer lock.Unlock()
	list := in.neighbors(l, from)
	if list.add(to.id()) {
		return
	}
	var owner gauge
	owner.aim(in.form, in.record(from))
	in.rivals = append(in.rivals[:0], to)
	for i := range list.room() {
		in.rivals = append(in.rivals, rank(owner.estimate(in.record(list.at(i))), list.at(i)))
	}
	slices.Sort(in.rivals)
	list.fill(in.diverse(in.rivals, list.room()))
}

// diverse thins candidates, which are sorted by their distance from some row, to
// at most limit, in place. It drops each that is clearly nearer to one already kept
// than to that row, so the links that remain lead in different directions.
func (in *inserter) diverse(candidates []ranked, limit int) []ranked {
	kept := candidates[:0]
	slack := float32(pruneSlack * pruneSlack)
	if in.form == manhattan { // The other estimates are squares.
		slack = pruneSlack
	}
	var g gauge
next:
	for _, c := range candidates {
		g.aim(in.form, in.record(c.id()))
		for _, k := range kept {
			if rank(slack*g.estimate(in.record(k.id())), c.id()) < c {
				continue next
			}
		}
		if kept = append(kept, c); len(kept) == limit {
			break
		}
	}
	return kept
}
