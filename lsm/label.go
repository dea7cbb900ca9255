package lsm

import (
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// Beside pebble's files, the tier's directory holds a label that says whose it
// is. While the tier is being created the label has another name, which marks
// all beside it as left-overs, safe to remove.
const (
	labelName    = "FIRN"
	newLabelName = "FIRN.new"
	lockName     = "LOCK"

	labelMagic disk.Magic = "FIRNCOLD"
)

func (c *Config) path(name string) string { return c.FS.PathJoin(c.Dir, name) }

// checkLabel verifies that the directory holds this database's tier.
func (c *Config) checkLabel() error {
	name := c.path(labelName)
	file, err := c.FS.OpenFile(name, disk.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return dberr.New(dberr.UndefinedFile,
			"the cold tier is missing from %s; mount or restore it, or say where it is now", c.Dir)
	} else if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	header := make([]byte, disk.HeaderSize)
	n, err := file.ReadAt(header, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return disk.CheckHeader(name, header[:n], labelMagic, c.ID)
}

// survey returns the files in the directory, if they may be removed to make way
// for a new tier, or reports that this database's tier is there already.
func (c *Config) survey() (leftovers []string, exists bool, err error) {
	names, err := c.FS.List(c.Dir)
	if err != nil {
		return nil, false, err
	}
	if slices.Contains(names, labelName) {
		return nil, true, c.checkLabel()
	}
	interrupted := slices.Contains(names, newLabelName)
	names = slices.DeleteFunc(names, func(name string) bool {
		return name == lockName || name == newLabelName || name == "lost+found"
	})
	if len(names) > 0 && !interrupted {
		return nil, false, dberr.New(dberr.WrongState,
			"cannot create a cold tier in %s: it holds other files, such as %s", c.Dir, slices.Min(names))
	}
	return names, false, nil
}

// makeDir creates a directory and its parents durably.
func makeDir(files disk.FS, dir string) error {
	parent := files.PathDir(dir)
	if _, err := files.Stat(dir); parent == dir || !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := makeDir(files, parent); err != nil {
		return err
	}
	if err := files.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return disk.SyncDir(files, parent)
}

// initialize makes an empty tier in the locked directory, unless it has one.
func (s *Store) initialize() error {
	c := &s.config
	leftovers, exists, err := c.survey()
	if exists || err != nil {
		return err
	}
	for _, name := range leftovers {
		if err := c.FS.Remove(c.path(name)); err != nil {
			return err
		}
	}
	if err := c.writeNewLabel(); err != nil {
		return err
	}
	in, err := openInstance(c, openToCreate)
	if err != nil {
		return err
	}
	in.release()
	if err := c.FS.Rename(c.path(newLabelName), c.path(labelName)); err != nil {
		return err
	}
	return disk.SyncDir(c.FS, c.Dir)
}

func (c *Config) writeNewLabel() error {
	file, err := c.FS.OpenFile(c.path(newLabelName), disk.Create)
	if err != nil {
		return err
	}
	if _, err = file.WriteAt(disk.AppendHeader(nil, labelMagic, c.ID), 0); err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return disk.SyncDir(c.FS, c.Dir)
}
