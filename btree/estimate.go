package btree

import "github.com/firndb/firn/internal/bufpool"

// Estimate returns about how many keys lie in [low, high), where a nil high is no
// bound. It follows the paths to both ends, and takes the subtrees between them to be
// like the one in their middle. So it is exact for up to three leaves.
func (t *Tree) Estimate(low, high []byte) (float64, error) { return t.estimate(t.root, low, high) }

func (t *Tree) estimate(ref bufpool.Ref, low, high []byte) (float64, error) {
	f, err := t.pool.Fetch(ref, bufpool.Shared|bufpool.Quiet)
	if err == bufpool.ErrGone { //nolint:errorlint // It is never wrapped.
		return 0, nil // It was merged away, so it held little.
	} else if err != nil {
		return 0, err
	}
	n := nodeOf(f)
	from, found := n.search(low)
	to := n.count()
	if high != nil {
		to, _ = n.search(high)
	}
	if n.level() == 0 {
		f.Release()
		return float64(max(to-from, 0)), nil
	}
	if found {
		from++
	}
	first, middle, last := n.child(from), n.child((from+to)/2), n.child(to)
	f.Release()
	if from >= to {
		return t.estimate(first, low, high)
	}
	var head, each, tail float64
	if head, err = t.estimate(first, low, nil); err == nil {
		tail, err = t.estimate(last, nil, high)
	}
	if to-from > 1 && err == nil {
		each, err = t.estimate(middle, nil, nil)
	}
	return head + each*float64(to-from-1) + tail, err
}
