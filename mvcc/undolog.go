package mvcc

import (
	"slices"
	"sync"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// undoOwner owns the undo pages in the pool. No tree has this ID.
const undoOwner bufpool.Owner = 1

const undoPageSize = bufpool.BodySize

// undoOffset is a position in one lane's undo. It only grows.
type undoOffset uint64

// undoAddress is a lane in the top 16 bits, and the low 48 bits of an offset.
type undoAddress uint64

const undoOffsetMask = 1<<48 - 1

func (a undoAddress) lane() laneID { return laneID(a >> 48) }

// undoLog is a stream of bytes in pool pages. The lane's transaction writes at
// the end, purge frees the start, and anyone reads between.
type undoLog struct {
	pool *bufpool.Pool
	end  undoOffset // Guarded by the lane's mutex.

	mu    sync.Mutex
	base  undoOffset // The offset of pages[0].
	pages []bufpool.PageID
}

var errUndo = dberr.Corrupt("the undo in the page file is malformed")

// offsetOf widens an address again. Live undo spans far less than 48 bits.
func (u *undoLog) offsetOf(a undoAddress) undoOffset {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.base + (undoOffset(a)-u.base)&undoOffsetMask
}

// pageAt returns the page that holds an offset, or zero.
func (u *undoLog) pageAt(at undoOffset) (id bufpool.PageID) {
	u.mu.Lock()
	if i := (at - u.base) / undoPageSize; i < undoOffset(len(u.pages)) {
		id = u.pages[i]
	}
	u.mu.Unlock()
	return id
}

// append adds all of b or none of it.
func (u *undoLog) append(b []byte) error {
	if err := u.writeAt(b, u.end); err != nil {
		u.truncate(u.end)
		return err
	}
	u.end += undoOffset(len(b))
	return nil
}

func (u *undoLog) writeAt(b []byte, at undoOffset) error {
	for len(b) > 0 {
		frame, err := u.pageForWrite(at)
		if err != nil {
			return err
		}
		frame.MarkDirty()
		n := copy(frame.Body()[at%undoPageSize:], b)
		frame.Release()
		b, at = b[n:], at+undoOffset(n)
	}
	return nil
}

func (u *undoLog) pageForWrite(at undoOffset) (*bufpool.Frame, error) {
	if id := u.pageAt(at); id != 0 {
		return u.pool.Write(id)
	}
	frame, err := u.pool.Allocate(undoOwner)
	if err != nil {
		return nil, err
	}
	u.mu.Lock()
	u.pages = append(u.pages, frame.ID())
	u.mu.Unlock()
	return frame, nil
}

func (u *undoLog) readAt(b []byte, at undoOffset) error {
	for len(b) > 0 {
		id := u.pageAt(at)
		if id == 0 {
			return errUndo
		}
		frame, err := u.pool.Read(id)
		if err != nil {
			return err
		}
		n := copy(b, frame.Body()[at%undoPageSize:])
		frame.Release()
		b, at = b[n:], at+undoOffset(n)
	}
	return nil
}

// truncate drops the bytes from end onward.
func (u *undoLog) truncate(end undoOffset) {
	u.end = end
	u.mu.Lock()
	keep := int((end - u.base + undoPageSize - 1) / undoPageSize)
	dropped := slices.Clone(u.pages[keep:])
	u.pages = u.pages[:keep]
	u.mu.Unlock()
	u.free(dropped)
}

// discardBefore frees the pages that lie wholly before an offset.
func (u *undoLog) discardBefore(at undoOffset) {
	u.mu.Lock()
	n := (at - u.base) / undoPageSize
	dropped := u.pages[:n]
	u.base, u.pages = u.base+n*undoPageSize, u.pages[n:]
	u.mu.Unlock()
	u.free(dropped)
}

// discardAll frees every page, and moves the end to the start of the next.
func (u *undoLog) discardAll() {
	u.end = (u.end + undoPageSize - 1) / undoPageSize * undoPageSize
	u.discardBefore(u.end)
}

func (u *undoLog) free(pages []bufpool.PageID) {
	for _, id := range pages {
		u.pool.Free(id)
	}
}
