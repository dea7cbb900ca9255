package tiering

import (
	"bytes"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/mvcc"
)

// checkPins compares each pin with its cold row.
func (p *partCheck) checkPins() {
	tree := p.t.storage.pins.tree.Load()
	if tree == nil {
		return
	}
	defer p.st.rows.cold.reader.Close()
	p.trees.Check(p.Object, p.st.View.WithAllCommits(), tree, func(key []byte, pin *mvcc.Version) {
		if pin.Live && p.judgePin(p.set, key, pin) != "" {
			p.judgePinAgain(tree, key)
		}
	})
}

// judgePinAgain settles a pin that may only be younger than the set. Under the move mutex
// the pins agree with the current one.
func (p *partCheck) judgePinAgain(tree *mvcc.Tree, key []byte) {
	s, f := p.t.storage, &p.st.rows
	s.moves.Lock()
	set := s.acquire()
	err := f.hot.Get(p.st.View.WithAllCommits(), tree, key, &f.version)
	s.moves.Unlock()
	defer set.release()
	defer f.cold.reader.Close()
	if !p.Failed(err) && f.version.Live {
		if fault := p.judgePin(set, key, &f.version); fault != "" {
			p.Fault("%s is pinned, but %s", p.describe(key), fault)
		}
	}
}

// judgePin says what is wrong with a pin, if anything is.
func (p *partCheck) judgePin(set *coldSet, key []byte, pin *mvcc.Version) (fault string) {
	f := &p.st.rows.cold
	for run := range set.Around(key) {
		f.reader.Init(run.Run, p.t.Def)
		r, ok, err := f.read(run, key)
		if p.Failed(err) {
			return ""
		}
		if !ok {
			continue
		}
		// A merge may have padded the row for columns that are younger than the view.
		var buffers [2][]byte
		cold, pinned := row.Pad(&buffers[0], p.t.Def, r.payload), row.Pad(&buffers[1], p.t.Def, pin.Payload)
		if r.stamp != pin.Stamp || !bytes.HasPrefix(cold, pinned) {
			return "its pin differs from its cold row"
		}
		return ""
	}
	if p == p.large.chunks {
		return "" // A discarded chunk loses its pin last.
	}
	return "it is not live in any run"
}
