package engine

import (
	"os"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/outfile"
)

// CheckOutput refuses a path for a user's file if writing there would harm the database.
func (e *Engine) CheckOutput(path string) error {
	if own := e.ownPlace(outfile.Destination(path)); own != "" {
		return dberr.New(dberr.InvalidParameterValue, "cannot write to %s: %s belongs to the database", path, own)
	}
	return nil
}

// CheckOutput is [Engine.CheckOutput] for one who has only a statement. It takes no lock,
// since an inspection holds the session's.
func (st *Statement) CheckOutput(path string) error {
	if st.tx.s == nil {
		return ErrTxDone
	}
	return st.tx.s.e.CheckOutput(path)
}

// ownPlace returns the database's file or directory that an absolute path is or lies in, or "".
func (e *Engine) ownPlace(path string) string {
	if e.inMemory {
		return ""
	}
	h := &e.home
	for _, own := range [...]string{
		h.path(identityName), h.path(identityName + ".tmp"), h.path(creatingName), h.path(lockName),
		h.path(bufpool.FileName), h.path(logDir), h.path(tempDir), h.coldPlace(),
	} {
		if _, inside := disk.Within(h.fs, own, path); inside || h.isAlias(path, own) || h.isAlias(h.fs.PathDir(path), own) {
			return own
		}
	}
	return ""
}

// isAlias sees through hard links, bind mounts and file systems that ignore case.
func (h *home) isAlias(a, b string) bool {
	if h.fs != disk.OS() {
		return false
	}
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}
