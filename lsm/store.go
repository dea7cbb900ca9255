package lsm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/world"
)

// Config says where a cold tier is and what it may use.
type Config struct {
	FS       disk.FS
	Dir      string
	ID       disk.DatabaseID
	Memory   int64  // For the caches, until [Store.SetMemory]. It also sizes a [Writer].
	Step     int64  // For [Stats.GhostHits].
	OnMiss   func() // If set, it is called after each miss or other want of memory. It must be quick.
	ReadOnly bool
	Logger   *slog.Logger // Never nil.

	// Witness, if set, is called before anything is added. It returns a position up to
	// which the hot tier's log is durable, for [Store.Witnessed].
	Witness func() (uint64, error)
	World   *world.World
}

// Store is an open cold tier. It is safe for concurrent use.
type Store struct {
	config Config
	lock   io.Closer

	files    atomic.Pointer[fileSet] // Nil once closed. Changed under writeMu.
	opened   [maxOpenFiles]atomic.Pointer[partFile]
	openings atomic.Uint64
	blocks   *blockcache.Cache
	meta     metaCache
	graphs   graphCache
	memory   atomic.Int64 // What the three have together.

	writeMu sync.Mutex   // Orders changes to pebble. It is taken before mu.
	mu      sync.RWMutex // Either lock is enough to read current.
	current *instance    // Nil once closed.
	label   label        // Guarded by writeMu.
	doubt   error        // Likewise. If set, the manifest may be wrong, and nothing may change.

	hold     atomic.Pointer[Hold] // While a backup runs.
	removing sync.RWMutex         // Shared by deletions, from their look at hold on. It is taken before writeMu.

	writerLimit int
	compression atomic.Uint32
	serials     atomic.Uint64 // Numbers drafts and files.
	counts      counts
}

const minMemory = 1 << 20

var (
	errClosed   = dberr.New(dberr.ConnectionClosed, "the cold tier is closed")
	errReadOnly = dberr.New(dberr.ReadOnlyTransaction, "the cold tier is open read-only")
)

// Create makes a cold tier and opens it. It refuses a directory that holds other
// files or another database's tier. After a crash it can be called again.
func Create(c Config) (*Store, error) {
	if c.ReadOnly {
		return nil, errReadOnly
	}
	if err := disk.MakeDir(c.FS, c.Dir); err != nil {
		return nil, dberr.From(err)
	}
	// Locking would leave a file in a directory that is not ours.
	if _, _, err := c.survey(); err != nil {
		return nil, dberr.From(err)
	}
	return open(c, true)
}

// Open opens an existing cold tier. It writes nothing and reads no run.
func Open(c Config) (*Store, error) {
	if _, err := c.Owner(); err != nil {
		return nil, dberr.From(err)
	}
	return open(c, false)
}

func open(c Config, create bool) (*Store, error) {
	lock, err := c.FS.TryLock(c.path(lockName), c.ReadOnly)
	if err != nil {
		return nil, dberr.From(err)
	}
	s := &Store{config: c, lock: lock, blocks: blockcache.New(c.Step), writerLimit: c.writerLimit()}
	s.meta.blocks, s.graphs.meta, s.graphs.world = s.blocks, &s.meta, c.World
	s.files.Store(new(fileSet))
	s.SetMemory(c.Memory)
	if create {
		err = s.initialize()
	}
	if err == nil {
		s.label, err = c.readLabel()
	}
	if err == nil {
		s.current, err = openInstance(&s.config, openToRead)
		err = s.describeOpening(err)
	}
	if err != nil {
		_ = lock.Close() // The first error says more.
		return nil, s.describe(err)
	}
	s.listFiles(s.current.db)
	return s, nil
}

// SetMemory changes what the caches may hold. Blocks beyond that go back to the
// system at once, or when their readers leave them.
func (s *Store) SetMemory(bytes int64) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.files.Load() != nil {
		s.memory.Store(max(bytes, minMemory))
		s.graphs.setMemory(s.memory.Load())
	}
}

// SetCompression chooses the compression of the parts that are begun from now on.
// It starts as [Fast].
func (s *Store) SetCompression(c Compression) { s.compression.Store(uint32(c)) }

// Close closes the store. A [Reader] that is still open keeps its block, and
// fails when it needs another.
func (s *Store) Close() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	files := s.files.Swap(nil)
	if files == nil {
		return nil
	}
	for _, f := range files.parts {
		f.close(errClosed)
	}
	last := s.swap(nil)
	last.release()
	last.fence(errClosed) // A late reader must remove no file once the lock is gone.
	s.graphs.setMemory(0)
	return dberr.From(s.lock.Close())
}

func (s *Store) swap(next *instance) (previous *instance) {
	s.mu.Lock()
	defer s.mu.Unlock()
	previous, s.current = s.current, next
	return previous
}

// acquire returns the current instance, which the caller releases.
func (s *Store) acquire() (*instance, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.current == nil {
		return nil, errClosed
	}
	s.current.refs.Add(1)
	return s.current, nil
}

// Delete removes a run with its indexes.
func (s *Store) Delete(r *Run) error { return s.remove(r.ID, runSpan(r.ID)) }

// DropIndex removes a run's part of an index, if it has one.
func (s *Store) DropIndex(r *Run, id schema.ID) error {
	p := part{r.ID, partIndex, uint32(id)}
	if r.HasGraph(id) {
		p.kind = partGraph
	}
	return s.remove(r.ID, p.span())
}

// replace puts the tables at paths, if any, in the place of all that lies in span.
func (s *Store) replace(span pebble.KeyRange, paths []string) error {
	return s.change(func(db *pebble.DB) error {
		for p, f := range s.files.Load().parts {
			if p.in(span) {
				f.close(nil) // Windows removes no open file.
			}
		}
		_, err := db.IngestAndExcise(context.Background(), paths, nil, nil, span)
		return err
	})
}

// change calls fn with a pebble that can write, opening one if need be.
func (s *Store) change(fn func(*pebble.DB) error) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	switch {
	case s.current == nil:
		return errClosed
	case s.config.ReadOnly:
		return errReadOnly
	case s.doubt != nil:
		return s.doubt
	case s.current.failure() != nil:
		next, err := openInstance(&s.config, openToWrite)
		if err != nil {
			return s.describe(err)
		}
		s.swap(next).release()
	}
	defer s.current.finishRemovals()
	err := fn(s.current.db)
	if s.listFiles(s.current.db); err != nil {
		s.current.fence(err)
		return s.describe(err)
	}
	return s.describe(s.current.failure())
}

func (s *Store) corrupt(format string, args ...any) error {
	return dberr.Corrupt("the cold tier in %s is damaged: %s", s.config.Dir, fmt.Sprintf(format, args...))
}

// describeOpening takes all that is not the disk's refusal for damage, since pebble does
// not mark it as such.
func (s *Store) describeOpening(err error) error {
	if _, ofDisk := errors.AsType[*fs.PathError](err); err == nil || ofDisk && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return s.corrupt("its MANIFEST, or a marker file that leads to it, is unusable: %v", err)
}

// describe gives a code and a place to an error from pebble or the disk.
func (s *Store) describe(err error) error {
	if err == nil || dberr.CodeOf(err) != "" {
		return err
	}
	if info := pebble.ExtractDataCorruptionInfo(err); info != nil {
		return s.corrupt("%s: %v", info.Path, info.Details)
	}
	if pebble.IsCorruptionError(err) || errors.Is(err, pebble.ErrDBDoesNotExist) || errors.Is(err, fs.ErrNotExist) {
		return s.corrupt("%v", err)
	}
	return dberr.From(fmt.Errorf("the cold tier in %s: %w", s.config.Dir, err))
}
