package bufpool

import (
	"context"
	"errors"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/progress"
)

// Image is the pages of a [Cut], kept for a backup while checkpoints come and go. A
// pool has at most one at a time.
type Image struct {
	pool       *Pool
	generation uint32
	pages      []location
}

// Keep ends the cut without publishing it, and keeps its pages until [Image.Release].
func (c *Cut) Keep() (*Image, error) {
	if err := c.finishWriting(); err != nil {
		return nil, err
	}
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.err != nil {
		return nil, c.err
	}
	p.slots.transfer(byCut, 0, byImage)
	p.endCut(errCutEnded)
	return &Image{p, c.generation, c.pages}, nil
}

// Release gives the image's slots back.
func (m *Image) Release() {
	p := m.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	p.slots.transfer(0, byImage, 0)
	p.checkReserve()
}

// Bytes returns the size of the image's pages.
func (m *Image) Bytes() (n int64) {
	for _, at := range m.pages {
		if at.generation != 0 {
			n += PageSize
		}
	}
	return n
}

// Save writes a new page file whose checkpoint is the image and state. Every page is
// checked as it is read, and the file has no gaps.
func (m *Image) Save(ctx context.Context, to Config, state []byte, task *progress.Task) (err error) {
	dst, err := Create(to)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dst.Close()) }()
	pages, err := m.copyPages(ctx, dst, task)
	if err != nil {
		return dberr.From(err)
	}
	saved, err := dst.writeManifest(encodeManifest(m.generation, pages, state))
	if err != nil {
		return err
	}
	return dst.writeMetas(saved.meta)
}

// copyPages fills the slots of an empty file, and returns where the pages are now.
func (m *Image) copyPages(ctx context.Context, dst *Pool, task *progress.Task) ([]location, error) {
	var (
		pages = make([]location, len(m.pages))
		chunk = make([]byte, 0, 16*PageSize)
		next  = slot(1)
	)
	flush := func() error {
		_, err := dst.file.WriteAt(chunk, next.offset()-int64(len(chunk)))
		task.Add(int64(len(chunk)))
		chunk = chunk[:0]
		return errors.Join(err, ctx.Err())
	}
	for id, at := range m.pages {
		if at.generation == 0 {
			continue
		}
		chunk = chunk[:len(chunk)+PageSize]
		if err := m.pool.readPage(PageID(id), at, chunk[len(chunk)-PageSize:]); err != nil {
			return nil, err
		}
		m.pool.mu.Lock()
		m.pool.slots.release(at.slot, byImage)
		m.pool.mu.Unlock()

		at.slot = next
		pages[id], next = at, next+1
		if len(chunk) == cap(chunk) {
			if err := flush(); err != nil {
				return nil, err
			}
		}
	}
	dst.mu.Lock()
	dst.slots.resize(int(next))
	for s := slot(1); s < next; s++ {
		dst.slots.hold(s, byDurable)
	}
	dst.mu.Unlock()
	return pages, flush()
}
