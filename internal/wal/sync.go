package wal

import (
	"runtime"
	"sync"

	"github.com/firndb/firn/internal/dberr"
)

// A sync of fewer bytes than this is dominated by its fixed costs, so it pays to
// keep the file system's metadata out of the next ones. See [chain.prime].
const smallSync = 64 << 10

// group lets one caller of Sync work for all. The others wait here rather than
// on Log.io, where those already served would queue behind the next sync.
type group struct {
	mu      sync.Mutex
	done    sync.Cond // A leader has finished.
	led     bool
	waiting int
	crowded bool // The last leader had followers.
}

// Sync returns once the log is durable up to lsn. After an error the records may
// or may not survive, and the log is poisoned.
func (l *Log) Sync(lsn LSN) error {
	if lsn <= l.durable() {
		return nil
	}
	g := &l.group
	g.mu.Lock()
	for g.led && lsn > l.durable() {
		g.waiting++
		g.done.Wait()
		g.waiting--
	}
	if lsn <= l.durable() {
		g.mu.Unlock()
		return nil
	}
	g.led = true
	crowded := g.crowded
	g.mu.Unlock()

	if crowded {
		// Those whom the last sync woke are about to commit again. Unless they run
		// first, the writers split into two groups that take turns.
		runtime.Gosched()
	}
	err := l.lead(lsn)

	g.mu.Lock()
	g.led, g.crowded = false, g.waiting > 0
	g.mu.Unlock()
	g.done.Broadcast()
	return err
}

func (l *Log) durable() LSN { return LSN(l.synced.Load()) }

func (l *Log) lead(lsn LSN) error {
	l.io.Lock()
	defer l.unlockIO()
	if lsn <= l.durable() {
		return nil
	}
	if err := l.write(); err != nil {
		// Even a mere lack of room is final here: the caller will report a failed
		// commit, whose record must not reach the disk behind its back.
		return l.chain.fail(err)
	}
	if l.written-l.durable() < smallSync {
		if err := l.chain.prime(l.written); err != nil {
			return err
		}
	}
	return l.sync()
}

// write moves the buffered frames to the files. If it cannot make room for them
// they stay, and the log is none the worse. The caller holds l.io.
func (l *Log) write() error {
	if l.chain.failure != nil {
		return l.chain.failure
	}
	for {
		frames, end, ok := l.buffer.take(l.spare, l.chain.limit()-frameHeaderSize)
		if ok {
			return l.writeFrames(frames)
		}
		if err := l.makeRoom(end + frameHeaderSize); err != nil {
			return dberr.From(err)
		}
	}
}

func (l *Log) writeFrames(frames []byte) error {
	l.spare = frames[:0]
	if LSN(cap(frames)) > 2*l.capacity {
		l.spare = nil // One huge record must not pin its memory.
	}
	if len(frames) == 0 {
		return nil
	}
	stampFrames(frames, l.chain.salt, l.written, l.durable())
	if _, err := l.chain.WriteAt(frames, int64(l.written)); err != nil {
		return err
	}
	l.written += LSN(len(frames))
	l.sealed = false
	return nil
}

// sync makes what is written durable. The caller holds l.io.
func (l *Log) sync() error {
	if l.written == l.durable() {
		return nil
	}
	if err := l.chain.sync(); err != nil {
		return err
	}
	l.syncs.Add(1)
	l.synced.Store(uint64(l.written))
	l.reportProgress()
	return nil
}

func (l *Log) reportProgress() {
	if start := max(l.opened, l.released); l.reported <= start && l.durable() > start && l.chain.OnProgress != nil {
		l.reported = l.durable()
		l.chain.OnProgress(l.reported)
	}
}

// flush makes every record durable. The caller holds l.io.
func (l *Log) flush() error {
	if err := l.write(); err != nil {
		return err
	}
	return l.sync()
}
