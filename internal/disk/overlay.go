package disk

import (
	"maps"
	"sync"
)

// Overlay returns a file that starts with base's contents and keeps every change
// in memory, so that a read-only database can still recover. Closing it closes
// base, which must not change meanwhile.
func Overlay(base File) File {
	size, err := base.Size()
	return &overlay{base: base, err: err, size: size, visible: size, chunks: map[int]*chunk{}}
}

type overlay struct {
	base File
	err  error // From sizing base. It fails every call.

	mu      sync.RWMutex
	size    int64
	visible int64          // How much of base no truncation has cut off.
	chunks  map[int]*chunk // Those that were written. Bytes beyond size are zero.
}

// readBase reads what lies under the chunks.
func (o *overlay) readBase(p []byte, off int64) error {
	stored, _ := clip(p, off, o.visible)
	clear(p[len(stored):])
	if n, err := o.base.ReadAt(stored, off); n < len(stored) {
		return err
	}
	return nil
}

func (o *overlay) ReadAt(p []byte, off int64) (int, error) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	if o.err != nil {
		return 0, o.err
	}
	p, eof := clip(p, off, o.size)
	if err := o.readBase(p, off); err != nil {
		return 0, err
	}
	for pc := range pieces(p, off) {
		if c := o.chunks[pc.index]; c != nil {
			copy(pc.bytes, c[pc.offset:])
		}
	}
	return len(p), eof
}

func (o *overlay) WriteAt(p []byte, off int64) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err != nil {
		return 0, o.err
	}
	n := 0
	for pc := range pieces(p, off) {
		c := o.chunks[pc.index]
		if c == nil {
			c = new(chunk)
			if err := o.readBase(c[:], int64(pc.index)*chunkSize); err != nil {
				return n, err
			}
			o.chunks[pc.index] = c
		}
		n += copy(c[pc.offset:], pc.bytes)
		o.size = max(o.size, off+int64(n))
	}
	return n, nil
}

func (o *overlay) Size() (int64, error) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.size, o.err
}

func (o *overlay) Truncate(size int64) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.chunks, func(i int, _ *chunk) bool { return i >= chunksIn(size) })
	if c := o.chunks[int(size/chunkSize)]; c != nil {
		clear(c[size%chunkSize:])
	}
	o.size, o.visible = size, min(o.visible, size)
	return o.err
}

func (o *overlay) Grow(size int64) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.size = max(o.size, size)
	return o.err
}

func (o *overlay) Sync() error { return o.err }

func (o *overlay) Close() error { return o.base.Close() }
