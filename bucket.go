package firn

import (
	"bytes"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// The limits of a bucket's keys and values, in bytes. Either may be empty.
const (
	MaxKeySize   = mvcc.MaxKeySize      // 3,072
	MaxValueSize = tiering.MaxValueSize // 1 GiB
)

// Bucket is an ordered map from bytes to bytes, within one transaction. To SQL it
// is a table (key BYTEA PRIMARY KEY, value BYTEA).
//
// Writing a key locks it until the transaction ends. Another writer of that key
// waits; writers of other keys, and readers, do not.
type Bucket struct {
	bucket engine.Bucket
}

// Get returns a key's value, or [ErrNotFound]. The caller owns the result.
func (b *Bucket) Get(key []byte) ([]byte, error) { return b.bucket.Get(key) }

// Put sets a key's value. It keeps neither slice.
func (b *Bucket) Put(key, value []byte) error { return b.bucket.Put(key, value) }

// Delete removes a key. It is no error if there is none.
func (b *Bucket) Delete(key []byte) error { return b.bucket.Delete(key) }

// Cursor returns a cursor that is not yet on a key.
func (b *Bucket) Cursor() *Cursor { return &Cursor{engine.Cursor{Bucket: &b.bucket}} }

// Blob returns a key's value for reading and writing in parts. The key need not
// exist yet.
func (b *Bucket) Blob(key []byte) *Blob { return &Blob{&b.bucket, bytes.Clone(key)} }

// Cursor walks a bucket in the order of bytes.Compare. Each move reports whether
// it is on a key; if not, check [Cursor.Err]. It sees its transaction's writes, also
// those made during the walk. Past either end it stays there until it is placed anew.
type Cursor struct {
	cursor engine.Cursor
}

// NoTracking keeps [Cursor.Seek] from making the keys that it finds popular, and returns
// c. The other moves never do. See also [TxOptions.NoTracking].
func (c *Cursor) NoTracking() *Cursor {
	c.cursor.Untracked = true
	return c
}

// First moves to the first key.
func (c *Cursor) First() bool { return c.cursor.Seek(nil) }

// Last moves to the last key.
func (c *Cursor) Last() bool { return c.cursor.Last() }

// Seek moves to the first key at or after key.
func (c *Cursor) Seek(key []byte) bool { return c.cursor.Seek(key) }

// Next moves to the next key.
func (c *Cursor) Next() bool { return c.cursor.Step(true) }

// Prev moves to the previous key.
func (c *Cursor) Prev() bool { return c.cursor.Step(false) }

// Key returns the current key, or nil. It is valid until the cursor moves or its
// transaction ends, and must not be changed.
func (c *Cursor) Key() []byte { return c.cursor.Key() }

// Value returns the current value, on the same terms as Key. If it cannot be read,
// Value returns nil, and the cursor stops with that error.
func (c *Cursor) Value() []byte { return c.cursor.Value() }

// Err returns the error that stopped the cursor, or nil.
func (c *Cursor) Err() error { return c.cursor.Err() }

// Close releases the cursor before its transaction does. Only a transaction that
// makes very many cursors needs it.
func (c *Cursor) Close() { c.cursor.Close() }

// Blob is one key's value as an [io.ReaderAt] and [io.WriterAt], for values too
// large to hold in memory. A write costs in proportion to its own size, and is
// part of the transaction like any other: older snapshots still read the old bytes.
//
// Wrap it in [io.NewSectionReader] or [io.NewOffsetWriter] to stream.
type Blob struct {
	bucket *engine.Bucket
	key    []byte
}

// Size returns the value's length, or [ErrNotFound].
func (b *Blob) Size() (int64, error) {
	_, size, err := b.bucket.ReadAt(b.key, nil, 0)
	return size, err
}

// ReadAt implements [io.ReaderAt]. Without a value it returns [ErrNotFound].
func (b *Blob) ReadAt(p []byte, offset int64) (int, error) {
	n, _, err := b.bucket.ReadAt(b.key, p, offset)
	return n, err
}

// WriteAt implements [io.WriterAt]. It creates or extends the value as needed, and
// fills a gap with zeros.
func (b *Blob) WriteAt(p []byte, offset int64) (int, error) {
	if err := b.bucket.WriteAt(b.key, p, offset); err != nil {
		return 0, err
	}
	return len(p), nil
}
