// Package bufpool caches the pages of the hot tier and keeps them in a
// copy-on-write file.
//
// A page id maps to a slot of the file, and every write of a page goes to a free
// slot. A checkpoint is a copy of that map; see [Cut].
//
// Invariants:
//  1. A slot that the durable checkpoint, the one in progress or a backup uses is
//     never written, so a torn write harms nothing that recovery reads.
//  2. A live page is either dirty and resident, or has a slot.
//  3. A frame changes pages only under its exclusive latch. A latch is thus a pin.
//  4. The file has a free slot for every dirty page, unless the disk is full.
//
// Lock order: the cleaner's round, frame latches, Pool.publishing, Pool.extending,
// Pool.mu, a parking lot. A hit takes only the latch, and no I/O happens under Pool.mu.
// Latches are not reentrant, not even shared ones: a waiting writer holds back new readers.
package bufpool

import (
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/world"
)

// FileName is the name of the page file in its directory.
const FileName = "pages"

// Config says where the page file is and how much of it to cache.
type Config struct {
	FS       disk.FS
	Dir      string
	ID       disk.DatabaseID
	Memory   int64 // Bytes for frames. At least 64 frames are used.
	Size     int64 // If not zero, the file grows past this many bytes only as far as it must.
	ReadOnly bool  // Pages may still change, but the file does not.

	MaxMemory int64  // The most that [Pool.Resize] may grow it to, if more than Memory.
	Step      int64  // The bytes that the first count of [Demand.GhostHits] supposes.
	OnDemand  func() // If set, it is called whenever a page needs a frame. It must be quick.

	World *world.World // If it is simulated, only [Pool.CleanAhead] does the cleaner's work.
}

// Pool is a page file and its cache. It is safe for concurrent use.
type Pool struct {
	// A hit reads these fields and writes none.
	table  atomic.Pointer[[]atomic.Uint64] // See [entry]. Written under mu.
	frames []Frame
	memory memory
	file   disk.File
	name   string
	world  *world.World
	short  atomic.Bool           // The file lacks its reserve of free slots.
	failed atomic.Pointer[error] // The first failed sync.
	_      [cacheLine]byte

	mu         sync.Mutex
	pages      []location // By PageID.
	freeIDs    []PageID   // Oldest first.
	generation uint32     // Of the page allocated last.
	owned      map[Owner]int
	slots      slotMap
	empty      []*Frame // Frames that lost their page; a hint, checked on use.
	durable    checkpoint
	cut        *Cut      // The checkpoint in progress, or nil.
	landed     sync.Cond // Signals the end of a write that cut waits for.
	churn      churn
	ghosts     ghosts
	made       int // Frames that have ever been used: a prefix of frames.
	backed     int // Frames that may occupy memory: a prefix of those.
	closed     bool

	size   int // Config.Size, in slots.
	id     disk.DatabaseID
	note   uint64
	stored disk.File // The file, without the overlay of a read-only pool.

	needed  atomic.Int64  // The fewest slots that the file could have. Written under mu.
	live    atomic.Int64  // Allocated pages. Written under mu.
	dirty   atomic.Int64  // Dirty frames. Written under mu.
	budget  atomic.Int64  // The frames that the pool may use. Written under mu.
	touched atomic.Int64  // Frames in use: a prefix of frames. Written under mu.
	hand    atomic.Uint64 // Frames that the clock has passed.

	onDemand   func()
	refusedAt  atomic.Pointer[time.Time] // When growing last failed, unless it has worked since.
	metDamage  atomic.Bool
	extending  sync.Mutex // Serializes changes of the file's length.
	publishing sync.Mutex // Held while the meta records and durable may differ.
	cleaner    cleaner
	lots       [64]parkingLot

	hitCarry, misses, writes, evictions atomic.Int64
	missNanos, writeNanos               atomic.Int64
}

var errClosed = dberr.New(dberr.ConnectionClosed, "the database is closed")

// Create starts an empty page file, replacing any other. The file cannot be
// opened until its first checkpoint is published.
func Create(c Config) (*Pool, error) {
	p, err := newPool(c, disk.Create)
	if err != nil {
		return nil, err
	}
	if err := p.format(c); err != nil {
		return nil, errors.Join(dberr.From(err), p.Close())
	}
	return p, nil
}

// Open loads the durable checkpoint and returns the state published with it.
func Open(c Config) (pool *Pool, state []byte, err error) {
	mode := disk.ReadWrite
	if c.ReadOnly {
		mode = disk.ReadOnly
	}
	p, err := newPool(c, mode)
	if err != nil {
		return nil, nil, err
	}
	if state, err = p.recover(c.ID); err != nil {
		return nil, nil, errors.Join(dberr.From(err), p.Close())
	}
	return p, state, nil
}

// World returns the one that the pool was opened in.
func (p *Pool) World() *world.World { return p.world }

func newPool(c Config, mode disk.Mode) (*Pool, error) {
	p := &Pool{
		name:     c.FS.PathJoin(c.Dir, FileName),
		id:       c.ID,
		world:    c.World,
		onDemand: c.OnDemand,
		ghosts:   ghosts{step: c.Step / frameStride},
		size:     int(c.Size / PageSize),
		pages:    make([]location, 1),
		owned:    make(map[Owner]int),
	}
	p.budget.Store(framesFor(c.Memory))
	most := max(c.Memory, c.MaxMemory)
	frames := int(framesFor(most)) + spareFrames
	var err error
	if p.file, err = c.FS.OpenFile(p.name, mode); errors.Is(err, fs.ErrNotExist) {
		return nil, dberr.New(dberr.UndefinedFile, "the page file is missing: %w", err)
	} else if err != nil {
		return nil, dberr.From(err)
	}
	if p.stored = p.file; mode == disk.ReadOnly {
		p.file = disk.Overlay(p.file)
	}
	if p.memory, err = mapMemory(frames); err != nil {
		err = dberr.New(dberr.OutOfMemory, "cannot map %d bytes for the buffer pool: %w", most, err)
		return nil, errors.Join(err, p.file.Close())
	}
	p.frames = make([]Frame, frames)
	p.table.Store(new([]atomic.Uint64))
	p.landed.L = &p.mu
	for i := range p.lots {
		p.lots[i].changed.L = &p.lots[i].mu
	}
	p.startCleaner()
	return p, nil
}

// Close drops whatever no checkpoint has published. Later calls that need a page fail.
func (p *Pool) Close() error {
	p.mu.Lock()
	wasClosed := p.closed
	p.closed = true
	p.endCut(errClosed)
	p.mu.Unlock()
	if wasClosed {
		return nil
	}
	p.stopCleaner()
	err := p.file.Close()
	// Memory that a straggler has latched is leaked, since unmapping it would
	// crash the process.
	if p.seizeFrames() {
		err = errors.Join(err, p.memory.unmap())
	}
	return dberr.From(err)
}

// seizeFrames latches every frame for good and reports whether it got them all.
func (p *Pool) seizeFrames() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := true
	for i := range p.touched.Load() {
		f := &p.frames[i]
		f.assign(0)
		all = f.claim() && all
	}
	return all
}

// Err returns the failure that ended all checkpoints, or nil. After a failed sync
// nobody knows what the file holds, and only reopening it finds out.
func (p *Pool) Err() error {
	if err := p.failed.Load(); err != nil {
		return *err
	}
	return nil
}

func (p *Pool) fail(cause error) error {
	cause = dberr.From(cause)
	var err error = dberr.New(dberr.CodeOf(cause), "the page file takes no more writes until it is reopened: %w", cause)
	p.failed.CompareAndSwap(nil, &err)
	return p.Err()
}

func (p *Pool) sync() error {
	if err := p.file.Sync(); err != nil {
		return p.fail(err)
	}
	return nil
}

// Stats describes a pool. Its counters start at zero when the pool is opened.
type Stats struct {
	FileBytes   int64 // The length of the page file.
	LiveBytes   int64 // Allocated pages.
	ShadowBytes int64 // Old images of pages that only a checkpoint still holds.
	DirtyBytes  int64 // Pages changed since they were last written.
	CachedBytes int64 // Frames that occupy memory.

	Hits, Misses int64 // Requests for a page that found it in memory, or read it.
	Writes       int64 // Pages written.
	Evictions    int64
}

// Stats returns the current figures. It reads one word of each frame in use.
func (p *Pool) Stats() Stats {
	p.mu.Lock()
	s := Stats{
		FileBytes:   int64(p.slots.len()) * PageSize,
		LiveBytes:   p.LiveBytes(),
		ShadowBytes: int64(p.slots.shadows) * PageSize,
		DirtyBytes:  p.dirty.Load() * PageSize,
		CachedBytes: p.touched.Load() * PageSize,
		Hits:        p.hitCarry.Load(),
		Misses:      p.misses.Load(),
		Writes:      p.writes.Load(),
		Evictions:   p.evictions.Load(),
	}
	made := p.made
	p.mu.Unlock()
	for i := range made {
		s.Hits += int64(p.frames[i].state.Load() / oneHit)
	}
	return s
}

// LiveBytes returns the size of the allocated pages, with one atomic load.
func (p *Pool) LiveBytes() int64 { return p.live.Load() * PageSize }
