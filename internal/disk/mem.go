package disk

import (
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Mem is a file system in memory. It backs in-memory databases, and knows what
// has been synced, so that tests can cut the power with [Mem.Crash].
type Mem struct {
	mu       sync.RWMutex // Guards every inode and handle too.
	root     *inode
	used     int64 // The lengths of all files that have a name or a handle.
	capacity int64

	keepsWrites bool // See [Mem.KeepWrites].
}

// inode is a file or a directory.
type inode struct {
	content
	entries map[string]*inode // Nil for a file.
	synced  map[string]*inode // The entries as of the directory's last sync.
	refs    int               // Names and open handles.
	locks   int               // Shared holders, or exclusiveLock.
}

const exclusiveLock = -1

func newDir() *inode { return &inode{entries: map[string]*inode{}} }

func (n *inode) isDir() bool { return n.entries != nil }

// NewMem returns an empty file system of unlimited capacity.
func NewMem() *Mem { return &Mem{root: newDir(), capacity: math.MaxInt64} }

// SetCapacity limits the total length of all files. What would extend a file
// beyond it fails with ENOSPC; a write first takes what room there is.
func (m *Mem) SetCapacity(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacity = bytes
}

// entry is a place in a directory. Its node is nil while the place is empty.
type entry struct {
	dir  *inode // Nil for the root.
	name string
	node *inode
}

func cleanPath(name string) string { return path.Clean("/" + filepath.ToSlash(name)) }

func components(name string) []string {
	return strings.FieldsFunc(cleanPath(name), func(r rune) bool { return r == '/' })
}

func pathError(op, name string, err error) error { return &fs.PathError{Op: op, Path: name, Err: err} }

// place resolves a name whose directory exists.
func (m *Mem) place(op, name string) (entry, error) {
	e := entry{node: m.root}
	for _, part := range components(name) {
		if e.node == nil {
			return entry{}, pathError(op, name, syscall.ENOENT)
		}
		if !e.node.isDir() {
			return entry{}, pathError(op, name, syscall.ENOTDIR)
		}
		e = entry{dir: e.node, name: part, node: e.node.entries[part]}
	}
	return e, nil
}

// find resolves a name that exists.
func (m *Mem) find(op, name string) (entry, error) {
	e, err := m.place(op, name)
	if err == nil && e.node == nil {
		err = pathError(op, name, syscall.ENOENT)
	}
	return e, err
}

// link puts n in e's place, and returns it.
func (m *Mem) link(e entry, n *inode) *inode {
	n.refs++
	if e.node != nil {
		m.unref(e.node)
	}
	e.dir.entries[e.name] = n
	return n
}

func (m *Mem) unlink(e entry) {
	delete(e.dir.entries, e.name)
	m.unref(e.node)
}

func (m *Mem) unref(n *inode) {
	if n.refs--; n.refs > 0 || n == m.root {
		return
	}
	m.used -= n.size
	for name, child := range n.entries {
		m.unlink(entry{n, name, child})
	}
}

// open follows the flags of [os.OpenFile], but O_EXCL replaces an existing file.
func (m *Mem) open(name string, flag int) (*memFile, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e, err := m.place("open", name)
	writable := flag&os.O_RDWR != 0
	switch {
	case err != nil:
		return nil, err
	case e.node == nil && flag&os.O_CREATE == 0:
		return nil, pathError("open", name, syscall.ENOENT)
	case e.node != nil && e.node.isDir() && writable:
		return nil, pathError("open", name, syscall.EISDIR)
	case e.node == nil || flag&os.O_EXCL != 0:
		e.node = m.link(e, &inode{})
	case flag&os.O_TRUNC != 0:
		m.used -= e.node.size
		e.node.resize(0)
	}
	e.node.refs++
	return &memFile{fs: m, node: e.node, name: name, writable: writable}, nil
}

func (m *Mem) openStream(name string, flag int) (vfs.File, error) {
	f, err := m.open(name, flag)
	if err != nil {
		return nil, err
	}
	return &memStream{memFile: f}, nil
}

// OpenFile implements [FS].
func (m *Mem) OpenFile(name string, mode Mode) (File, error) {
	f, err := m.open(name, mode.flag())
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Create implements [vfs.FS].
func (m *Mem) Create(name string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	return m.openStream(name, os.O_RDWR|os.O_CREATE|os.O_EXCL)
}

// Open implements [vfs.FS].
func (m *Mem) Open(name string, _ ...vfs.OpenOption) (vfs.File, error) {
	return m.openStream(name, os.O_RDONLY)
}

// OpenDir implements [vfs.FS].
func (m *Mem) OpenDir(name string) (vfs.File, error) { return m.openStream(name, os.O_RDONLY) }

// OpenReadWrite implements [vfs.FS].
func (m *Mem) OpenReadWrite(name string, _ vfs.DiskWriteCategory, _ ...vfs.OpenOption) (vfs.File, error) {
	return m.openStream(name, os.O_RDWR|os.O_CREATE)
}

// ReuseForWrite implements [vfs.FS].
func (m *Mem) ReuseForWrite(oldname, newname string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	if err := m.Rename(oldname, newname); err != nil {
		return nil, err
	}
	return m.openStream(newname, os.O_RDWR)
}

// Link implements [vfs.FS].
func (m *Mem) Link(oldname, newname string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	from, err := m.find("link", oldname)
	if err != nil {
		return err
	}
	to, err := m.place("link", newname)
	switch {
	case err != nil:
		return err
	case from.node.isDir():
		return pathError("link", oldname, syscall.EPERM)
	case to.node != nil:
		return pathError("link", newname, syscall.EEXIST)
	}
	m.link(to, from.node)
	return nil
}

// Rename implements [vfs.FS].
func (m *Mem) Rename(oldname, newname string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	from, err := m.find("rename", oldname)
	if err != nil {
		return err
	}
	to, err := m.place("rename", newname)
	switch {
	case err != nil || to.node == from.node:
		return err
	case to.node != nil && (to.node.isDir() || from.node.isDir()):
		return pathError("rename", newname, syscall.EEXIST)
	case from.dir == nil || strings.HasPrefix(cleanPath(newname), cleanPath(oldname)+"/"):
		return pathError("rename", oldname, syscall.EINVAL)
	}
	m.link(to, from.node)
	m.unlink(from)
	return nil
}

// Remove implements [vfs.FS].
func (m *Mem) Remove(name string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	e, err := m.find("remove", name)
	if err != nil {
		return err
	}
	if len(e.node.entries) > 0 || e.dir == nil {
		return pathError("remove", name, syscall.ENOTEMPTY)
	}
	m.unlink(e)
	return nil
}

// RemoveAll implements [vfs.FS].
func (m *Mem) RemoveAll(name string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	e, _ := m.place("remove", name) // What cannot be reached is gone already.
	if e.node == m.root {
		return pathError("remove", name, syscall.EINVAL)
	}
	if e.node != nil {
		m.unlink(e)
	}
	return nil
}

// MkdirAll implements [vfs.FS].
func (m *Mem) MkdirAll(dir string, _ os.FileMode) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := m.root
	for _, part := range components(dir) {
		child := n.entries[part]
		if child == nil {
			child = m.link(entry{dir: n, name: part}, newDir())
		}
		if n = child; !n.isDir() {
			return pathError("mkdir", dir, syscall.ENOTDIR)
		}
	}
	return nil
}

// List implements [vfs.FS].
func (m *Mem) List(dir string) ([]string, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	e, err := m.find("open", dir)
	if err != nil {
		return nil, err
	}
	if !e.node.isDir() {
		return nil, pathError("readdir", dir, syscall.ENOTDIR)
	}
	return slices.Sorted(maps.Keys(e.node.entries)), nil
}

// Stat implements [vfs.FS].
func (m *Mem) Stat(name string) (vfs.FileInfo, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	e, err := m.find("stat", name)
	if err != nil {
		return nil, err
	}
	return e.node.info(name), nil
}

// Lock implements [vfs.FS].
func (m *Mem) Lock(name string) (io.Closer, error) { return m.TryLock(name, false) }

// TryLock implements [FS].
func (m *Mem) TryLock(name string, shared bool) (io.Closer, error) {
	f, err := m.open(name, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	switch n := f.node; {
	case shared && n.locks != exclusiveLock:
		f.lock = 1
	case n.locks == 0:
		f.lock = exclusiveLock
	default:
		m.unref(n)
		return nil, errInUse(name)
	}
	f.node.locks += f.lock
	return f, nil
}

// GetDiskUsage implements [vfs.FS].
func (m *Mem) GetDiskUsage(string) (vfs.DiskUsage, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return vfs.DiskUsage{AvailBytes: uint64(m.room()), TotalBytes: uint64(m.capacity), UsedBytes: uint64(m.used)}, nil
}

func (m *Mem) room() int64 { return max(m.capacity-m.used, 0) }

// PathBase implements [vfs.FS].
func (*Mem) PathBase(name string) string { return filepath.Base(name) }

// PathJoin implements [vfs.FS].
func (*Mem) PathJoin(elem ...string) string { return filepath.Join(elem...) }

// PathDir implements [vfs.FS].
func (*Mem) PathDir(name string) string { return filepath.Dir(name) }

// Unwrap implements [vfs.FS].
func (*Mem) Unwrap() vfs.FS { return nil }
