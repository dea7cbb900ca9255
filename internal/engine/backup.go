package engine

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/internal/world"
	"github.com/firndb/firn/lsm"
)

// Backup copies the database to a new or empty directory, while work goes on.
//
// A backup is a checkpoint that is published elsewhere: the pages of a cut, the runs of
// its catalog, and an empty log. Opening it rolls back what was open at the cut, as
// after a crash. It has an id of its own, and its cold tier inside it.
func (e *Engine) Backup(ctx context.Context, dir string) error {
	return e.call(ctx, func(ctx context.Context) error {
		select {
		case e.backingUp <- struct{}{}:
			defer func() { <-e.backingUp }()
		case <-ctx.Done():
			return ctx.Err()
		}
		to, err := e.backupHome(dir)
		if err != nil {
			return err
		}
		_, err = to.fs.Stat(to.dir)
		made := errors.Is(err, fs.ErrNotExist)
		lock, err := to.claimEmpty()
		if err != nil {
			if made {
				_ = to.fs.Remove(to.dir) // Unless another has put something there.
			}
			return err
		}
		if err = errors.Join(e.backUp(ctx, &to), lock.Close()); err != nil {
			to.clear(made)
		}
		return err
	})
}

// backupHome checks the name of a backup's directory.
func (e *Engine) backupHome(dir string) (to home, err error) {
	if dir == "" || isURL(dir) {
		return to, dberr.New(dberr.InvalidParameterValue, "a backup goes to a directory, and %q names none", dir)
	}
	to = home{fs: e.home.fs, dir: dir}
	to.id = e.options.World.NewID()
	if e.inMemory {
		to.fs = disk.OS()
	}
	if to.fs == disk.OS() {
		if to.dir, err = filepath.Abs(dir); err != nil {
			return to, err
		}
	}
	if own := e.ownPlace(to.dir); own != "" {
		return to, dberr.New(dberr.InvalidParameterValue, "cannot back up to %s: %s belongs to the database", dir, own)
	}
	return to, nil
}

// claimEmpty makes the directory if need be, and locks it unless it holds anything.
func (h *home) claimEmpty() (io.Closer, error) {
	checkEmpty := func() error {
		names, err := h.fs.List(h.dir)
		if slices.ContainsFunc(names, func(name string) bool { return name != lockName && name != "lost+found" }) {
			return dberr.New(dberr.DuplicateFile, "cannot back up to %s: it is not empty, and a backup replaces nothing", h.dir)
		}
		return err
	}
	if err := disk.MakeDir(h.fs, h.dir); err != nil {
		return nil, err
	}
	if err := checkEmpty(); err != nil { // Locking would leave a file in a directory that is not ours.
		return nil, err
	}
	lock, err := h.fs.TryLock(h.path(lockName), false)
	if err != nil {
		return nil, err
	}
	if err := checkEmpty(); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// clear removes what a failed backup has written. Without an identity file, what it
// cannot remove is never taken for a database.
func (h *home) clear(dirToo bool) {
	for _, name := range [...]string{identityName, identityName + ".tmp", coldDir, logDir, lockName, bufpool.FileName} {
		_ = h.fs.RemoveAll(h.path(name))
	}
	if dirToo {
		_ = h.fs.Remove(h.dir)
	}
}

func (e *Engine) backUp(ctx context.Context, to *home) error {
	// From before the cut: a run that it lists may be retired a moment later.
	runs := e.cold.Hold()
	defer runs.Release()
	c, pages, err := e.keepCut()
	if err != nil {
		return err
	}
	defer pages.Release()
	e.options.World.Yield(world.Backup)
	coldBytes, err := runs.Narrow(c.runs.Runs())
	if err != nil {
		return err
	}
	task := progress.Start(ctx, "backing up", progress.Bytes, pages.Bytes()+coldBytes)
	defer task.End()

	// The cold tier's dead lists may be ahead of the cut by now, and the log starts anew.
	c.at = 0
	if c.runs, err = c.runs.WithAllDeaths(); err != nil {
		return err
	}
	if err := pages.Save(ctx, bufpool.Config{FS: to.fs, Dir: to.dir, ID: to.id}, c.state(), task); err != nil {
		return err
	}
	e.options.World.Yield(world.Backup)
	cold, err := lsm.Create(lsm.Config{FS: to.fs, Dir: to.coldPlace(), ID: to.id, Step: 1, Logger: e.options.Logger, World: e.options.World})
	if err != nil {
		return err
	}
	if err := errors.Join(runs.CopyTo(ctx, cold, task), cold.Close()); err != nil {
		return err
	}
	log, err := wal.Create(wal.Config{FS: to.fs, Dir: to.path(logDir), ID: to.id, Memory: 1})
	if err != nil {
		return err
	}
	if err := log.Close(); err != nil {
		return err
	}
	return to.identity().Replace(to.fs, to.path(identityName))
}

// keepCut takes a cut, and keeps its pages instead of publishing them.
func (e *Engine) keepCut() (cut, *bufpool.Image, error) {
	e.checkpoints.mu.Lock()
	defer e.checkpoints.mu.Unlock()
	c, err := e.writeCut(atOnce, false)
	if err != nil {
		return c, nil, err
	}
	pages, err := c.pages.Keep()
	return c, pages, err
}
