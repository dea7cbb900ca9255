package engine

import (
	"bytes"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// A copy of a database has the original's id, and points at the original's cold tier if
// that lies outside the directory. The two would delete each other's runs, and kill each
// other's rows. So such a tier names its owner, and admits no other directory:
//
//	| serial number of the owner's page file | its directory |
//
// A tier inside the directory travels with it, and names nobody.
type owner struct {
	serial uint64
	dir    string
}

func parseOwner(label []byte) owner {
	r := codec.NewReader(label)
	return owner{r.Uint(), string(r.Rest())}
}

// ownerLabel returns what the cold tier should say of this directory.
func (h *home) ownerLabel() []byte {
	if _, inside := disk.Within(h.fs, h.dir, h.coldPlace()); inside {
		return nil
	}
	return append(codec.AppendUint(nil, disk.Serial(h.fs, h.path(bufpool.FileName))), disk.Resolve(h.fs, h.dir)...)
}

// checkOwner refuses a cold tier that another directory may be using. Named says that
// the user has asked for this very tier, which settles what cannot be found out.
func (h *home) checkOwner(label []byte, named bool) error {
	own := h.ownerLabel()
	if own == nil || bytes.Equal(label, own) {
		return nil
	}
	was, now := parseOwner(label), parseOwner(own)
	if was.dir == "" {
		was.dir = h.enclosingCopy()
	}
	switch {
	case was.dir == "", was.dir == now.dir:
		return nil
	case h.sharesTierWith(was.dir):
		return dberr.New(dberr.WrongState, "%s is a copy of the database in %s, which owns the cold tier in %s; "+
			"copy that tier too and name the copy with --cold (Options.Cold), or use BACKUP TO", h.dir, was.dir, h.coldPlace())
	case named, was.serial != 0 && was.serial == now.serial: // It was renamed.
		return nil
	default:
		return dberr.New(dberr.WrongState, "the cold tier in %s belongs to the database that was in %s, and %s may be a copy of that; "+
			"if it has been moved and the original is gone, name the tier once with --cold (Options.Cold)", h.coldPlace(), was.dir, h.dir)
	}
}

// enclosingCopy returns the directory that has the cold tier inside it as its own, if any.
func (h *home) enclosingCopy() string {
	for dir := disk.Resolve(h.fs, h.coldPlace()); dir != h.fs.PathDir(dir); dir = h.fs.PathDir(dir) {
		if h.sharesTierWith(dir) {
			return dir
		}
	}
	return ""
}

// sharesTierWith reports whether dir holds this database too, with the same cold tier.
func (h *home) sharesTierWith(dir string) bool {
	other := home{fs: h.fs, dir: dir}
	return other.readIdentity(identityName) == nil && other.id == h.id &&
		disk.Resolve(h.fs, other.coldPlace()) == disk.Resolve(h.fs, h.coldPlace())
}
