package exec

import (
	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/workmem"
)

// workspace is an operator's part of the working memory, and the file for what does
// not fit there. Both go when the statement's run ends, if not sooner.
type workspace struct {
	shared *shared
	grant  workmem.Grant
	file   *extsort.File // Nil until something is spilled.
	raw    []byte        // The frame being written or read.
}

// growthCost is what a byte of a buffer is charged: while that grows, its old copy is alive too.
const growthCost = 2

// spillBuffers is what spilling itself takes: a frame for each partition.
const spillBuffers = fanOut * frameBytes

func (s *shared) newWorkspace() *workspace {
	w := &workspace{shared: s, grant: workmem.Grant{Pool: s.grant.Pool}}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.workspaces = append(s.workspaces, w)
	return w
}

// fits reports whether the operator may go on holding size bytes. If not, it spills.
func (w *workspace) fits(size int) bool {
	return size <= workmem.Floor || size <= maxWorkMemory && w.grant.TryReserve(int64(growthCost*size+spillBuffers))
}

// inUse reports whether the operator has outgrown what it may keep without asking.
func (w *workspace) inUse() bool { return w.file != nil || w.grant.Size() > 0 }

// reset gives back the memory and the file. The operator drops its buffers too.
func (w *workspace) reset() {
	if w.grant.Release(); w.file != nil {
		_ = w.file.Close() // Nothing in it is wanted. If it stays, the next Open removes it.
		w.file, w.raw = nil, nil
	}
}

func (w *workspace) write(data []byte) (_ extsort.Frame, err error) {
	if err := w.shared.canceled(); err != nil {
		return extsort.Frame{}, err
	}
	if w.file == nil {
		if w.file, err = w.shared.engine.NewTempFile(); err != nil {
			return extsort.Frame{}, err
		}
	}
	w.shared.spilled.Add(int64(len(data)))
	return w.file.Append(data)
}
