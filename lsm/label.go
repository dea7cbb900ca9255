package lsm

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// Beside pebble's files, the tier's directory holds a label that says whose it is:
// a [disk.Record] with the database's id and a [label]. While
// the tier is being created the label has another name, which marks all beside it as
// left-overs, safe to remove.
const (
	labelName    = "FIRN"
	newLabelName = "FIRN.new"
	lockName     = "LOCK"

	labelMagic disk.Magic = "FIRNCOLD"
)

func (c *Config) path(name string) string { return c.FS.PathJoin(c.Dir, name) }

// label is the body of that record.
//
//	| uvarint: position | owner |
type label struct {
	// position is how far the hot tier's log had come when the tier last gained a file. An
	// older hot tier would take newer runs for left-overs, and lose the rows that newer dead
	// lists name.
	position uint64
	owner    []byte
}

func (c *Config) record(l label) disk.Record {
	return disk.Record{Magic: labelMagic, ID: c.ID, Body: append(codec.AppendUint(nil, l.position), l.owner...)}
}

func (c *Config) readLabel() (label, error) {
	name := c.path(labelName)
	record, err := disk.ReadRecord(c.FS, name, labelMagic)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = dberr.New(dberr.UndefinedFile, "the cold tier is missing from %s, which has no %s file; mount or restore it, or say where it is now", c.Dir, labelName)
	case err == nil && record.ID != c.ID:
		err = disk.Foreign(name)
	}
	in := codec.NewReader(record.Body)
	return label{in.Uint(), in.Rest()}, dberr.From(err)
}

// Owner verifies that the directory holds this database's tier, and returns what
// [Store.SetOwner] last stored. It takes no lock.
func (c *Config) Owner() ([]byte, error) {
	l, err := c.readLabel()
	return l.owner, err
}

// SetOwner stores a name for the tier's owner, atomically and durably.
func (s *Store) SetOwner(owner []byte) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.relabel(label{s.label.position, owner})
}

// Witnessed returns the greatest result of [Config.Witness], and the file that holds it.
func (s *Store) Witnessed() (position uint64, file string) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.label.position, s.config.path(labelName)
}

func (s *Store) witness() error {
	if s.config.Witness == nil {
		return nil
	}
	position, err := s.config.Witness()
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if err != nil || s.current == nil || position <= s.label.position {
		return err
	}
	return s.relabel(label{position, s.label.owner})
}

func (s *Store) relabel(l label) error {
	err := s.config.record(l).Replace(s.config.FS, s.config.path(labelName))
	if err == nil {
		s.label = l
	}
	return s.describe(err)
}

// survey returns the files in the directory, if they may be removed to make way
// for a new tier, or reports that this database's tier is there already.
func (c *Config) survey() (leftovers []string, exists bool, err error) {
	names, err := c.FS.List(c.Dir)
	if err != nil {
		return nil, false, err
	}
	if slices.Contains(names, labelName) {
		_, err := c.Owner()
		return nil, true, err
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

// initialize makes an empty tier in the locked directory, unless it has one.
func (s *Store) initialize() error {
	c := &s.config
	leftovers, exists, err := c.survey()
	if err != nil {
		return err
	} else if exists {
		return disk.SyncDir(c.FS, c.Dir) // The attempt that made it may have ended just before that.
	}
	for _, name := range leftovers {
		if err := c.FS.Remove(c.path(name)); err != nil {
			return err
		}
	}
	if err := c.record(label{}).Write(c.FS, c.path(newLabelName)); err != nil {
		return err
	}
	in, err := openInstance(c, openToCreate)
	if err != nil {
		return err
	}
	in.release()
	return disk.Rename(c.FS, c.path(newLabelName), c.path(labelName))
}
