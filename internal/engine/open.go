package engine

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/internal/workmem"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

const (
	lockName = "LOCK"
	logDir   = "log"
	tempDir  = "tmp"
	coldDir  = "cold"
)

// The first two trees of every database.
const (
	namesTree     schema.ID = 2
	discardedTree schema.ID = 3
)

// Open opens the database in a directory, and creates it if there is none. An
// empty dir gives a new database in memory.
func Open(dir string, o Options) (*Engine, error) {
	inMemory := dir == ""
	if inMemory {
		if o.Cold != "" || o.ReadOnly {
			return nil, dberr.New(dberr.InvalidParameterValue, "a database in memory cannot be read-only or have a cold directory")
		}
		dir, o.FS, o.NoSync = "memory", disk.NewMem(), true
	} else if o.FS == nil {
		// The process may change its working directory.
		var err error
		if dir, err = filepath.Abs(dir); err == nil && o.Cold != "" && !isURL(o.Cold) {
			o.Cold, err = filepath.Abs(o.Cold)
		}
		if err != nil {
			return nil, dberr.From(err)
		}
	}
	o, err := o.withDefaults()
	if err != nil {
		return nil, err
	}

	e := &Engine{options: o, home: home{fs: o.FS, dir: dir}, inMemory: inMemory, tuner: newTuner(&o), backingUp: make(chan struct{}, 1)}
	op := opener{e, &e.home}
	if err := op.takeLock(); err != nil {
		return nil, dberr.From(err)
	}
	if err := op.open(); err != nil {
		_ = op.release() // The first error says more.
		return nil, dberr.From(err)
	}
	e.life, e.endLife = context.WithCancel(context.Background())
	if !o.ReadOnly {
		e.startWorkers()
	}
	e.startTuner()
	return e, nil
}

// opener is an Engine on its way up.
type opener struct {
	*Engine
	*home
}

func (o *opener) exists(name string) (bool, error) {
	_, err := o.fs.Stat(o.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (o *opener) takeLock() (err error) {
	found, err := o.exists(identityName)
	switch {
	case err != nil:
		return err
	case !found && o.options.ReadOnly:
		return dberr.New(dberr.UndefinedFile, "there is no database in %s", o.dir)
	case !found:
		if err := o.fs.MkdirAll(o.dir, 0o700); err != nil {
			return err
		}
	}
	o.lock, err = o.fs.TryLock(o.path(lockName), o.options.ReadOnly)
	if dberr.CodeOf(err) == dberr.ObjectInUse {
		return dberr.New(dberr.ObjectInUse, "the database in %s is in use: another process, or this one, has it open", o.dir)
	}
	return err
}

func (o *opener) open() error {
	err := o.readIdentity(identityName)
	if errors.Is(err, fs.ErrNotExist) && !o.options.ReadOnly {
		return o.create()
	}
	if err != nil {
		return err
	}

	// Naming another cold directory says that the tier has been moved there.
	remembered, named := o.coldPath, o.options.Cold != ""
	if named {
		o.coldPath = o.coldPathFor(o.options.Cold)
	}
	config := o.coldConfig()
	owner, err := config.Owner()
	if err != nil {
		return err
	}
	if err := o.checkOwner(owner, named); err != nil {
		return err
	}
	if o.cold, err = lsm.Open(config); err != nil {
		return err
	}
	if err := o.recover(); err != nil || o.options.ReadOnly {
		return o.adviseSalvage(err)
	}
	// A creation may have ended between its last rename and the sync of that. A power cut
	// would then bring back a half-made database, and the next opening would start it anew.
	if err := disk.SyncDir(o.fs, o.dir); err != nil {
		return err
	}
	if err := o.claimColdTier(owner); err != nil || o.coldPath == remembered {
		return err
	}
	return o.identity().Replace(o.fs, o.path(identityName))
}

// adviseSalvage adds to the error of a recovery that has met a damaged page.
func (o *opener) adviseSalvage(err error) error {
	if dberr.CodeOf(err) == dberr.DataCorrupted && o.pool != nil && o.pool.MetDamage() && !o.options.ReadOnly {
		return dberr.Corrupt("%w; if the page is a table's, the database still opens read-only, and the other tables can be saved", err)
	}
	return err
}

// claimColdTier makes this directory the tier's owner, unless the tier says so already. If
// only the serial number is out of date, which serves a later rename, a full disk is no obstacle.
func (o *opener) claimColdTier(owner []byte) error {
	label := o.ownerLabel()
	if bytes.Equal(label, owner) {
		return nil
	}
	err := o.cold.SetOwner(label)
	if dberr.CodeOf(err) == dberr.DiskFull && parseOwner(label).dir == parseOwner(owner).dir {
		return nil
	}
	return err
}

func (o *opener) poolConfig() bufpool.Config {
	return bufpool.Config{
		FS: o.fs, Dir: o.dir, ID: o.id, Size: o.options.HotSize, ReadOnly: o.options.ReadOnly,
		Memory: o.options.poolMemory(), MaxMemory: o.options.cacheMemory(), Step: o.options.memoryStep(), OnDemand: o.tuner.wake,
		World: o.options.World,
	}
}

func (o *opener) logConfig() wal.Config {
	return wal.Config{
		FS: o.fs, Dir: o.path(logDir), ID: o.id, ReadOnly: o.options.ReadOnly,
		SegmentSize: min(o.options.logLimit()/2, 16<<20), Memory: o.options.logMemory(), World: o.options.World,
		OnProgress: o.noteProgress, Witnesses: o.witnesses(),
	}
}

func (o *opener) coldConfig() lsm.Config {
	return lsm.Config{
		FS: o.fs, Dir: o.coldPlace(), ID: o.id,
		Memory: o.options.coldMemory(), Step: o.options.memoryStep(), OnMiss: o.tuner.wake,
		ReadOnly: o.options.ReadOnly, Logger: o.options.Logger, World: o.options.World, Witness: o.syncedPosition,
	}
}

// assemble puts the layers above the files together.
func (o *opener) assemble() {
	o.cold.SetCompression(o.tuner.applied.compression)
	o.hot = mvcc.New(o.pool, o.options.Now)
	o.store = tiering.NewStore(tiering.Config{
		Hot: o.hot, Cold: o.cold, FS: o.fs, TempDir: o.path(tempDir), World: o.options.World,
		WorkMemory: workmem.NewPool(o.options.workMemory()), RunBytes: o.options.runBytes(),
		TrackerMemory: o.options.trackerMemory(), GraphMemory: o.options.graphMemory(),
		WakePlacer: func() { o.placer.wake() }, WakeMover: func() { o.mover.wake() }, WakeMerger: func() { o.merger.wake() },
		AwaitRoom: o.awaitCheckpoint,
		Policy:    o.tuner.applied.policy,
	})
}

// recover loads the checkpoint, redoes the log after it, and undoes what never
// committed.
func (o *opener) recover() (err error) {
	var state []byte
	if o.pool, state, err = bufpool.Open(o.poolConfig()); err != nil {
		return err
	}
	if o.assemble(); o.options.ReadOnly {
		o.hot.Salvage()
	}
	r := codec.NewReader(state)
	cut := wal.LSN(r.Uint())
	if err := o.hot.Restore(r.Bytes()); err != nil {
		return err
	}
	if err := o.store.Restore(r.Rest()); err != nil {
		return err
	}
	o.log, err = wal.Open(o.logConfig(), cut, func(record []byte) error {
		o.checkpoints.replayed += int64(len(record))
		return o.hot.Replay(record, o.store.Replay)
	})
	if err != nil {
		return err
	}
	o.checkpoints.cutAt.Store(-o.checkpoints.replayed)
	if err := o.hot.Start(o.log, o.options.ReadOnly); err != nil {
		return err
	}
	// Recovery has brought back deletions that were purged, and a bulk load may since
	// have given their keys to cold rows, which they would hide.
	if _, err := o.hot.Purge(context.Background()); err != nil {
		return err
	}
	return o.start()
}

// start loads the catalog, and clears away what has no name in it.
func (o *opener) start() error {
	discarded := o.hot.Tree(discardedTree)
	if o.names = o.hot.Tree(namesTree); o.names == nil || discarded == nil {
		return dberr.Corrupt("%s has no catalog", o.path(bufpool.FileName))
	}
	if err := o.loadCatalog(); err != nil {
		return err
	}
	kept := []*mvcc.Tree{o.names}
	for _, object := range o.catalog.Load().objects {
		if object.counter != nil {
			kept = append(kept, object.counter)
		}
	}
	if err := o.store.Start(discarded, kept, o.options.ReadOnly); err != nil || o.options.ReadOnly {
		return err
	}
	return o.fs.RemoveAll(o.path(tempDir))
}
