package engine

import (
	"cmp"
	"errors"
	"io/fs"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/lsm"
)

// create makes a database. It becomes one with its last step, the identity file's rename.
func (o *opener) create() (err error) {
	if err := o.claimDirectory(); err != nil {
		return err
	}
	if o.cold, err = lsm.Create(o.coldConfig()); err != nil {
		return err
	}
	if o.pool, err = bufpool.Create(o.poolConfig()); err != nil {
		return err
	}
	if err := o.fs.MkdirAll(o.path(logDir), 0o700); err != nil {
		return err
	}
	if o.log, err = wal.Create(o.logConfig()); err != nil {
		return err
	}
	o.assemble()
	if err := o.hot.Start(o.log, false); err != nil {
		return err
	}
	for range [...]schema.ID{namesTree, discardedTree} {
		if _, err := o.hot.CreateTree(); err != nil {
			return err
		}
	}
	if err := o.start(); err != nil {
		return err
	}
	if err := o.checkpoint(atOnce, false); err != nil {
		return err
	}
	if err := cmp.Or(disk.SyncDir(o.fs, o.dir), disk.SyncDir(o.fs, o.fs.PathDir(o.dir))); err != nil {
		return err
	}
	if err := o.claimColdTier(nil); err != nil {
		return err
	}
	return disk.Rename(o.fs, o.path(creatingName), o.path(identityName))
}

// claimDirectory gives a new database its identity, or takes over that of an
// interrupted creation.
func (o *opener) claimDirectory() error {
	coldPath := o.coldPathFor(o.options.Cold)
	switch err := o.readIdentity(creatingName); {
	case err == nil: // It is written again, since its sync may be what failed.
		o.coldPath = coldPath
		return o.identity().Replace(o.fs, o.path(creatingName))
	case !errors.Is(err, fs.ErrNotExist) && dberr.CodeOf(err) != dberr.DataCorrupted:
		return err
	}
	for _, name := range [...]string{bufpool.FileName, logDir, tempDir} {
		if found, err := o.exists(name); err != nil {
			return err
		} else if found {
			return dberr.New(dberr.WrongState, "%s holds %q but no %s file: it is a damaged database, or not a place for a new one",
				o.dir, name, identityName)
		}
	}
	o.coldPath, o.id = coldPath, o.options.World.NewID()
	return o.identity().Write(o.fs, o.path(creatingName))
}
