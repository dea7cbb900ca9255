package lsm

import "github.com/firndb/firn/internal/blockcache"

// cursor reads the items of one part. It holds the one that it last returned, in
// the block cache or in a buffer of its own, until it moves or is closed.
type cursor struct {
	store *Store
	part  part
	file  *partFile // Nil until it is needed.

	item   uint64
	loaded bool
	held   blockcache.Item
	buffer []byte
}

// maxKeptBuffer is the largest buffer that a closed cursor keeps.
const maxKeptBuffer = 64 << 10

// aim points a closed cursor at a part.
func (c *cursor) aim(s *Store, p part) { c.store, c.part = s, p }

func (c *cursor) open() (err error) {
	if c.file == nil {
		c.file, err = c.store.fileOf(c.part)
	}
	return err
}

func (c *cursor) key() blockcache.Key { return blockcache.Key{File: c.file.serial, Item: c.item} }

// get returns an item, which must exist unless it is a chunk. It is valid until the
// cursor moves. The pages of an index are numbered by their position.
func (c *cursor) get(item uint64, use blockcache.Use) ([]byte, error) {
	if c.loaded && item == c.item {
		return c.held.Data, nil
	}
	if err := c.open(); err != nil {
		return nil, err
	}
	c.held.Release()
	c.item = item
	if c.held, c.loaded = c.store.blocks.Get(c.key(), use); c.loaded {
		return c.held.Data, nil
	}
	start := c.store.config.World.Now()
	if err := c.fetch(use); err != nil {
		return nil, err
	}
	if c.loaded = true; use != blockcache.Transient && c.held.Data != nil {
		c.store.missed(start)
	}
	return c.held.Data, nil
}

// fetch reads c.item from the device.
func (c *cursor) fetch(use blockcache.Use) error {
	f := c.file
	d, err := f.loadDirectory()
	if err != nil {
		return err
	}
	i, ok := int(c.item), c.item < uint64(d.len())
	if c.part.kind != partIndex {
		i, ok = d.find(c.item)
	}
	if !ok && c.part.kind.chunked() {
		return nil
	} else if !ok {
		return c.store.missing(c.part)
	}
	return f.readFrame(d.place(i), func(fr frame) (err error) {
		cached := false
		if use != blockcache.Transient {
			c.held, cached, err = c.store.blocks.Put(c.key(), fr.size, func(dst []byte) error { return f.decode(fr, dst) })
		}
		if cached || err != nil {
			return err
		}
		c.buffer = resize(c.buffer, fr.size)
		c.held.Data = c.buffer
		return f.decode(fr, c.buffer)
	})
}

func (c *cursor) close() {
	c.held.Release()
	if c.file, c.loaded = nil, false; cap(c.buffer) > maxKeptBuffer {
		c.buffer = nil
	}
}
