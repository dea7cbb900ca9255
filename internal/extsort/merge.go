package extsort

import (
	"bytes"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// merge passes the pairs of the spills to fn in order.
func (s *Sorter) merge(spills []spill, fn pairFunc) error {
	t := tournament{losers: make([]int, len(spills))}
	defer func() {
		for i := range t.readers {
			_ = t.readers[i].file.Close() // It was only read.
		}
	}()
	for i, sp := range spills {
		file, err := s.fs.OpenFile(sp.path, disk.ReadOnly)
		if err != nil {
			return dberr.From(err)
		}
		t.readers = append(t.readers, spillReader{spill: sp, file: file, offset: disk.HeaderSize})
		if err := t.readers[i].next(); err != nil {
			return err
		}
	}
	for winner := t.play(1); !t.readers[winner].done; winner = t.replay(winner) {
		r := &t.readers[winner]
		if err := fn(r.key, r.value); err != nil {
			return err
		}
		if err := r.next(); err != nil {
			return err
		}
	}
	return nil
}

// tournament is a tree of losers, which finds the next pair with one comparison
// for each level. Node n has the children 2n and 2n+1, and the readers are the
// nodes that follow the inner ones.
type tournament struct {
	readers []spillReader
	losers  []int
}

// play returns the winner below a node.
func (t *tournament) play(node int) int {
	if node >= len(t.readers) {
		return node - len(t.readers)
	}
	winner, loser := t.play(2*node), t.play(2*node+1)
	if t.beats(loser, winner) {
		winner, loser = loser, winner
	}
	t.losers[node] = loser
	return winner
}

// replay returns the new winner after the last one has moved.
func (t *tournament) replay(winner int) int {
	for node := (winner + len(t.readers)) / 2; node > 0; node /= 2 {
		if t.beats(t.losers[node], winner) {
			winner, t.losers[node] = t.losers[node], winner
		}
	}
	return winner
}

// beats lets the earlier file win a tie, which keeps the sort stable.
func (t *tournament) beats(i, j int) bool {
	x, y := &t.readers[i], &t.readers[j]
	if x.done || y.done {
		return !x.done
	}
	order := bytes.Compare(x.key, y.key)
	return order < 0 || order == 0 && i < j
}
