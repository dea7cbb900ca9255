package lsm

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"
)

// cursor reads one part. From its first use until it is closed, it holds a pebble
// iterator, and with it the block that it last returned.
type cursor struct {
	store    *Store
	part     part
	instance *instance
	iter     *pebble.Iterator

	item  uint64
	value []byte // Of item, or nil.

	// These are here so that they are not allocated.
	options   pebble.IterOptions
	low, high [partPrefixSize + 1]byte
	key       [partKeySize]byte
}

// aim points a closed cursor at a part.
func (c *cursor) aim(s *Store, p part) { c.store, c.part = s, p }

func (c *cursor) open() (err error) {
	if c.iter != nil {
		return nil
	}
	if c.instance, err = c.store.acquire(); err != nil {
		return err
	}
	c.options.LowerBound, c.options.UpperBound = c.part.appendPrefix(c.low[:0]), c.part.appendEnd(c.high[:0])
	if c.iter, err = c.instance.db.NewIter(&c.options); err != nil {
		c.instance.release()
	}
	return c.store.describe(err)
}

// get returns an item that must exist. It is valid until the cursor moves.
func (c *cursor) get(item uint64) ([]byte, error) {
	if c.value != nil && item == c.item {
		return c.value, nil
	}
	if err := c.open(); err != nil {
		return nil, err
	}
	key := c.part.appendKey(c.key[:0], item)
	var valid bool
	if c.value != nil && item == c.item+1 {
		valid = c.iter.Next()
	} else {
		valid = c.iter.SeekGE(key)
	}
	value, err := c.current(valid && bytes.Equal(c.iter.Key(), key))
	c.item, c.value = item, value
	return value, err
}

// current returns the value that the iterator has moved to, if it found what it
// sought. After an error the cursor is closed, and can try again.
func (c *cursor) current(found bool) (value []byte, err error) {
	if found {
		if value, err = c.iter.ValueAndErr(); err == nil {
			return value, nil
		}
	} else if err = c.iter.Error(); err == nil {
		err = c.store.corrupt("%v: missing in whole or in part", c.part)
	}
	c.close()
	return nil, c.store.describe(err)
}

func (c *cursor) close() {
	if c.iter != nil {
		_ = c.iter.Close() // It repeats the error of the last move.
		c.instance.release()
		c.iter, c.instance, c.value = nil, nil, nil
	}
}
