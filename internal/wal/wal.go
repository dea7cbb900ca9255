// Package wal is the write-ahead log: an ordered stream of opaque records.
//
// Records gather in memory, packed into checksummed frames (frame.go). Frames
// are laid end to end over a chain of segment files (chain.go), which knows
// nothing of their boundaries. docs/log.md has the format and the guarantees.
//
// Invariants:
//  1. Room comes first. A frame is written only where the files' names and
//     lengths are already durable, with a frame header's worth to spare. So a
//     reader that runs out of file has met damage, never a crash.
//  2. A frame is valid at one position only, so recycled bytes are inert.
//  3. Each frame says how far the log was synced when it was written. A bad
//     frame that a later one vouches for is damage; any other is a torn tail.
//  4. What lay beyond a torn tail is durably gone before the log is written again.
//  5. After a failed write or sync, no file is written again.
//
// Lock order: Log.io, then buffer.mu. Nothing waits for I/O while it holds
// buffer.mu or group.mu.
package wal

import (
	"cmp"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/world"
)

// LSN is a position in the log, in bytes. A record's LSN lies just after it.
type LSN uint64

// Config says where a log is.
type Config struct {
	FS          disk.FS
	Dir         string // May hold other files too.
	ID          disk.DatabaseID
	SegmentSize int64        // How large a file may grow. Zero means 16 MiB. It may differ between opens.
	Memory      int64        // For the two buffers. Zero means the most that they can use, 4 MiB.
	ReadOnly    bool         // Change no file. Admit fails, and Append discards.
	World       *world.World // If it is simulated, only [Log.WriteBehind] does the background's work.

	// OnProgress, if set, is told how far the log is durable, once after opening and once
	// after each Release, as soon as that is beyond them. It must not call the log.
	OnProgress func(LSN)
	// Witnesses are what other files remember of that. An older copy of the log is whole in
	// itself, and only they can tell that its end is not the end.
	Witnesses []Witness
}

// Witness is a file that says how far the log was once durable.
type Witness struct {
	Position LSN
	File     string
}

const defaultSegmentSize = 16 << 20

// Stats are a log's counters.
type Stats struct {
	DiskBytes int64 // The length of all segments, spare ones included.
	Appended  int64 // Bytes since the log was opened, framing included.
	Syncs     int64 // Syncs of records since the log was opened.
}

// Log is an open log. It is safe for concurrent use.
type Log struct {
	// Read on every operation and seldom written.
	readOnly bool
	opened   LSN
	capacity LSN         // With this many bytes buffered, Admit makes its caller wait for the disk.
	stalled  atomic.Bool // Admit has something to do or to report.
	failure  atomic.Pointer[error]
	wake     chan struct{} // Rouses the background writer.
	stop     chan struct{}
	writer   sync.WaitGroup

	replayedFrom LSN // Where opening began to read.

	_      [64]byte // Keeps appends from evicting those fields from other cores' caches.
	buffer buffer
	group  group

	synced    atomic.Uint64 // An LSN. Stored under io.
	syncs     atomic.Int64
	diskBytes atomic.Int64

	io       sync.Mutex // Held across every use of the files. Released by unlockIO.
	chain    *chain
	spare    []byte // The buffer that is not being appended to.
	written  LSN
	released LSN
	reported LSN  // To OnProgress.
	trimmed  LSN  // The end at the last Trim, or at opening.
	sealed   bool // A seal lies at written.
	closed   bool
}

// Create starts an empty log, in place of any that the directory holds.
func Create(c Config) (*Log, error) {
	if c.ReadOnly {
		return nil, errReadOnly
	}
	ch := newChain(c)
	if err := ch.reset(); err != nil {
		return nil, dberr.From(errors.Join(err, ch.close()))
	}
	return start(ch, 0), nil
}

// reset replaces all segments with one that holds only a seal.
func (c *chain) reset() error {
	if err := c.FS.MkdirAll(c.Dir, 0o700); err != nil {
		return err
	}
	// A parent that we may not read is not one where we just made a directory.
	if err := disk.SyncDir(c.FS, c.FS.PathDir(c.Dir)); err != nil && !errors.Is(err, fs.ErrPermission) {
		return err
	}
	starts, err := c.list()
	if err != nil {
		return err
	}
	for _, start := range starts {
		if err := c.FS.Remove(c.path(start)); err != nil {
			return err
		}
	}
	first, err := c.create(0, frameHeaderSize, func(f disk.File) error {
		_, err := f.WriteAt(newSeal(c.salt, 0), disk.HeaderSize)
		return err
	})
	if err == nil {
		c.segments = append(c.segments, first)
	}
	return err
}

// Open calls replay, in order, for each record after from, which is an earlier
// result of [Log.End] that was synced. A record's bytes are valid only during
// the call. Unless the log is read-only, all that was replayed is then durable.
func Open(c Config, from LSN, replay func(record []byte) error) (*Log, error) {
	ch := newChain(c)
	end, err := ch.recover(from, replay)
	if err != nil {
		_ = ch.close() // The first error says more.
		return nil, dberr.From(err)
	}
	l := start(ch, end)
	l.replayedFrom = from
	return l, nil
}

// start returns a log over a chain that is synced and sealed at end.
func start(ch *chain, end LSN) *Log {
	l := &Log{
		readOnly: ch.ReadOnly,
		opened:   end,
		capacity: LSN(min(max(cmp.Or(ch.Memory/2, maxBuffered), minBuffered), maxBuffered)),
		wake:     make(chan struct{}, 1),
		stop:     make(chan struct{}),
		buffer:   buffer{end: end, frame: noFrame, idle: true},
		chain:    ch,
		written:  end,
		trimmed:  end,
		sealed:   true,
	}
	l.group.done.L = &l.group.mu
	l.synced.Store(uint64(end))
	l.publish()
	if !l.readOnly && !ch.World.Simulated() {
		l.writer.Go(l.writeInBackground)
	}
	return l
}

var (
	errReadOnly = dberr.New(dberr.ReadOnlyTransaction, "the database is open read-only")
	errClosed   = dberr.New(dberr.ConnectionClosed, "the database is closed")
)

// Err returns why the log will never write again, or nil.
func (l *Log) Err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Stats returns the counters. It never waits for I/O.
func (l *Log) Stats() Stats {
	return Stats{DiskBytes: l.diskBytes.Load(), Appended: int64(l.buffer.position() - l.opened), Syncs: l.syncs.Load()}
}

// Close syncs and seals the log, and gives back the room ahead of it. It returns
// the error that poisoned the log, if one did. A second call does nothing.
func (l *Log) Close() error {
	defer l.writer.Wait()
	l.io.Lock()
	defer l.unlockIO()
	if l.closed {
		return nil
	}
	l.closed = true
	close(l.stop)
	var err error
	if !l.readOnly {
		err = l.seal()
	}
	l.chain.failure = cmp.Or[error](l.chain.failure, errClosed)
	return dberr.From(cmp.Or(err, l.chain.close()))
}

func (l *Log) seal() error {
	if err := l.flush(); err != nil {
		return err
	}
	if !l.sealed {
		if err := l.chain.seal(l.written); err != nil {
			return err
		}
	}
	return l.chain.cut(l.written + frameHeaderSize)
}

func (l *Log) unlockIO() {
	l.publish()
	l.io.Unlock()
}

// publish shows the state of the files to those who do not take l.io.
func (l *Log) publish() {
	l.diskBytes.Store(l.chain.diskBytes())
	if l.chain.failure != nil {
		err := l.chain.failure
		l.failure.Store(&err)
	}
	b := &l.buffer
	b.mu.Lock()
	defer b.mu.Unlock()
	b.dead = l.chain.failure != nil
	b.stallAt = 0
	if limit, margin := l.chain.limit(), l.margin(); !b.dead && !l.readOnly && limit >= margin {
		b.stallAt = min(l.written+l.capacity, limit-margin+1)
	}
	if stalled := b.end >= b.stallAt; stalled != l.stalled.Load() {
		l.stalled.Store(stalled)
	}
}
