package engine

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/firndb/firn/internal/disk"
)

// The identity file makes a directory a database. It is a [disk.Record] whose body is
// the cold tier's path.
//
// Creation writes it first, under another name, and renames it last. So a
// half-made database can be made again, and one that has lost the file is never
// taken for an empty directory.
const (
	identityName = "FIRN"
	creatingName = "FIRN.new"

	identityMagic disk.Magic = "FIRNROOT"
)

// home is a database's directory, and what its identity file says.
type home struct {
	fs  disk.FS
	dir string
	id  disk.DatabaseID

	// coldPath is empty for the default place. A place inside the directory is
	// spelled "./NAME", so that a copy of the directory uses its own.
	coldPath string
}

const insidePrefix = "./"

func (h *home) path(name string) string { return h.fs.PathJoin(h.dir, name) }

func (h *home) readIdentity(name string) error {
	r, err := disk.ReadRecord(h.fs, h.path(name), identityMagic)
	h.id, h.coldPath = r.ID, string(r.Body)
	return err
}

func (h *home) identity() disk.Record {
	return disk.Record{Magic: identityMagic, ID: h.id, Body: []byte(h.coldPath)}
}

// coldPlace returns where the cold tier is.
func (h *home) coldPlace() string {
	if name, inside := strings.CutPrefix(cmp.Or(h.coldPath, insidePrefix+coldDir), insidePrefix); inside {
		return h.path(filepath.FromSlash(name))
	}
	return h.coldPath
}

// coldPathFor returns how to remember a place for the cold tier.
func (h *home) coldPathFor(place string) string {
	if place == "" || place == h.path(coldDir) {
		return ""
	}
	if name, inside := disk.Within(h.fs, h.dir, place); inside {
		return insidePrefix + filepath.ToSlash(name)
	}
	return place
}
