package lsm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/disk"
)

// pebbleFormat is the first whose tables have a checksum on their footer too.
const pebbleFormat = pebble.FormatTableFormatV6

// pebbleCache is small because only ingestion and dead lists read through pebble.
const pebbleCache = 256 << 10

// instance is one opening of pebble.
//
// Pebble cannot go on after a failed write to its manifest, and expects the
// process to exit. Instead the instance is fenced: it changes no more files,
// goes on serving reads, and the next write opens a successor from what is on
// disk. A store starts with a read-only instance that is fenced from birth, so
// opening writes nothing, and works on a full disk.
type instance struct {
	db     *pebble.DB
	logger *slog.Logger
	refs   atomic.Int64
	fenced atomic.Pointer[error] // Why it must not write.
	late   *lateRemovals         // Nil in the real world.
}

type openMode uint8

const (
	openToRead openMode = iota
	openToWrite
	openToCreate
)

var errFenced = errors.New("this opening of the cold tier does not write")

func openInstance(c *Config, mode openMode) (*instance, error) {
	in := &instance{logger: c.Logger}
	in.refs.Store(1)
	if c.World.Simulated() {
		in.late = &lateRemovals{fs: c.FS}
	}
	if mode == openToRead {
		in.fence(errFenced)
	}
	options := &pebble.Options{
		FS:                 fencedFS{c.FS, in},
		CacheSize:          pebbleCache,
		Logger:             in,
		Merger:             merger,
		FormatMajorVersion: pebbleFormat,
		ReadOnly:           mode == openToRead,
		ErrorIfNotExists:   mode != openToCreate,
		// The reader gets the error. Without a listener pebble calls it fatal.
		EventListener: &pebble.EventListener{DataCorruption: func(pebble.DataCorruptionInfo) {}},

		// Parts are only ingested, and only dead lists overlap, a few files deep. With
		// nothing to do in the background, pebble has nothing to retry on a failing disk.
		DisableWAL:                  true,
		DisableAutomaticCompactions: true,
		DisableTableStats:           true,
		MemTableSize:                64 << 10,

		DisableConsistencyCheck: true, // It would stat every file, also of runs that Prune is about to delete.
		MaxManifestFileSize:     1 << 20,
		MaxOpenFiles:            1, // Raised to pebble's least.
	}
	options.Experimental.DisableIngestAsFlushable = func() bool { return true }
	options.Experimental.CompactionScheduler = noCompactions{}
	var err error
	if in.db, err = pebble.Open(c.Dir, options); err != nil {
		return nil, err
	}
	in.finishRemovals()
	if err := in.failure(); err != nil && mode != openToRead {
		in.release()
		return nil, err
	}
	return in, nil
}

// noCompactions replaces pebble's scheduler, which wakes ten times a second for ever.
type noCompactions struct{}

func (noCompactions) Register(int, pebble.DBForCompaction)              {}
func (noCompactions) Unregister()                                       {}
func (noCompactions) UpdateGetAllowedWithoutPermission()                {}
func (noCompactions) TrySchedule() (bool, pebble.CompactionGrantHandle) { return false, nil }

// release drops a reference. The last closes pebble, which has nothing to flush.
func (in *instance) release() {
	if in.refs.Add(-1) > 0 {
		return
	}
	if err := in.db.Close(); err != nil && in.failure() == nil {
		in.Errorf("closing: %v", err)
	}
}

func (in *instance) fence(cause error) { in.fenced.CompareAndSwap(nil, &cause) }

func (in *instance) failure() error {
	if cause := in.fenced.Load(); cause != nil {
		return *cause
	}
	return nil
}

// Infof implements [pebble.Logger].
func (in *instance) Infof(format string, args ...any) { in.log(slog.LevelDebug, format, args) }

// Errorf implements [pebble.Logger].
func (in *instance) Errorf(format string, args ...any) { in.log(slog.LevelWarn, format, args) }

// Fatalf implements [pebble.Logger]. It returns, and pebble then fails the call
// in hand; a panic would leave its locks held. The fence keeps it from removing
// tables that the manifest may already name.
func (in *instance) Fatalf(format string, args ...any) {
	in.log(slog.LevelError, format, args)
	in.fence(fmt.Errorf(format, args...))
}

func (in *instance) log(level slog.Level, format string, args []any) {
	if ctx := context.Background(); in.logger.Enabled(ctx, level) {
		in.logger.Log(ctx, level, "cold tier: "+fmt.Sprintf(format, args...))
	}
}

// fencedFS is the file system as one instance sees it.
type fencedFS struct {
	disk.FS
	in *instance
}

// Lock does nothing. The store holds the lock, and its instances overlap.
func (fencedFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// admit comes before each change to the directory.
//
// Pebble switches manifests by creating the new one, creating a marker file that
// names it, removing the old marker, and only then syncing the directory. A file
// system may keep any of those steps without the ones before, so each is synced.
func (fs fencedFS) admit(name string) error {
	if err := fs.in.failure(); err != nil || !strings.HasPrefix(fs.PathBase(name), "marker.") {
		return err
	}
	err := disk.SyncDir(fs.FS, fs.PathDir(name))
	if err != nil {
		fs.in.fence(err)
	}
	return err
}

// Create keeps pebble's log, which is made even when disabled, off the disk.
// Finding one, the next opening would flush, and retry a failed flush for ever.
func (fs fencedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if strings.HasSuffix(name, ".log") {
		return vfs.NewMem().Create("log", category)
	}
	if err := fs.admit(name); err != nil {
		return nil, err
	}
	file, err := fs.FS.Create(name, category)
	if err != nil {
		return nil, err
	}
	return fencedFile{file, fs.in}, nil
}

// Open shows pebble an empty OPTIONS file. Its options never change, and the file has no
// checksum, so reading it could only keep a sound tier from opening.
func (fs fencedFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	if strings.HasPrefix(fs.PathBase(name), "OPTIONS-") {
		return vfs.NewMemFile(nil), nil
	}
	return fs.FS.Open(name, options...)
}

func (fs fencedFS) Link(oldname, newname string) error {
	if err := fs.admit(newname); err != nil {
		return err
	}
	return fs.FS.Link(oldname, newname)
}

func (fs fencedFS) Remove(name string) error {
	if err := fs.admit(name); err != nil {
		return err
	}
	if fs.in.late.take(name) {
		return nil
	}
	return fs.FS.Remove(name)
}

func (fs fencedFS) OpenDir(name string) (vfs.File, error) {
	dir, err := fs.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return fencedDir{dir, fs.in}, nil
}

type fencedFile struct {
	vfs.File
	in *instance
}

func (f fencedFile) Write(p []byte) (int, error) {
	if err := f.in.failure(); err != nil {
		return 0, err
	}
	return f.File.Write(p)
}

type fencedDir struct {
	vfs.File
	in *instance
}

// Sync reports a failure through the fence, since pebble may panic on one.
func (d fencedDir) Sync() error {
	if err := d.File.Sync(); err != nil {
		d.in.fence(err)
	}
	return nil
}
