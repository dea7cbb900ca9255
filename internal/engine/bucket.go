package engine

import (
	"cmp"
	"context"
	"io"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// A bucket is a table (key BYTEA PRIMARY KEY, value BYTEA). Its keys are its
// rows' keys as they stand.
const (
	bucketKey   schema.ColumnID = 0
	bucketValue schema.ColumnID = 1
)

// ErrNotFound reports a key that a bucket does not have.
var ErrNotFound = dberr.New(dberr.NoData, "key not found")

// Bucket is a table seen as keys and values. Each call is a statement by itself:
// atomic, and seeing all earlier ones.
type Bucket struct {
	Tx      *Tx
	Context context.Context //nolint:containedctx // It is the transaction's.
	Name    string
}

func isBucket(def *schema.Table) bool {
	return len(def.Columns) == 2 && len(def.PrimaryKey) == 1 && def.PrimaryKey[0] == bucketKey &&
		def.Columns[bucketKey].Type.Kind == types.Bytea && def.Columns[bucketValue].Type.Kind == types.Bytea && !def.Columns[bucketValue].Dropped
}

func (s *session) bucket(c *catalog, name string) (*Table, error) {
	return asBucket(s.lookUp(c, name), name)
}

// readBucket returns a bucket for reading, and takes rows to the transaction's time, if it has one.
func (s *session) readBucket(rows *tiering.Statement, c *catalog, name string) (*Table, error) {
	if s.asOf.IsZero() {
		return s.bucket(c, name)
	}
	t, err := s.tableAt(c, name, s.asOf.UnixMicro())
	if err == nil || dberr.CodeOf(err) == dberr.UndefinedTable {
		t, err = asBucket(t, name)
	}
	if err == nil {
		_, err = s.lifetimesOf(rows, t, Period{Kind: AsOf, From: s.asOf.UnixMicro()})
	}
	return t, err
}

func asBucket(t *Table, name string) (*Table, error) {
	switch {
	case t == nil:
		return nil, dberr.New(dberr.UndefinedTable, "bucket %q does not exist", name)
	case !isBucket(t.Def):
		return nil, dberr.New(dberr.WrongObjectType, "table %q is not a bucket: its columns are not (BYTEA PRIMARY KEY, BYTEA)", name)
	default:
		return t, nil
	}
}

// writableBucket refuses a bucket with foreign keys, which only SQL enforces.
func (d ddl) writableBucket(name string) (*Table, error) {
	t, err := d.bucket(d.catalog, name)
	if err == nil && len(t.Def.ForeignKeys)+len(t.Def.ReferencedBy) > 0 {
		return nil, dberr.New(dberr.FeatureNotSupported, "bucket %q takes part in a foreign key, so only SQL can change it", name)
	}
	return t, err
}

// read runs one statement that changes nothing.
func (b *Bucket) read(fn func(tiering.Statement, *Table) error) error {
	s, err := b.Tx.enter()
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	rows, c, err := s.openView(b.Context)
	if err != nil {
		return err
	}
	defer s.tx.CloseView()
	t, err := s.readBucket(&rows, c, b.Name)
	if err != nil {
		return err
	}
	err = fn(rows, t)
	return dberr.From(cmp.Or(checkKept(t, rows.AsOf), err))
}

// change runs one statement, and undoes it if it fails.
func (b *Bucket) change(fn func(ddl) error) error {
	for {
		s, err := b.Tx.enter()
		if err != nil {
			return err
		}
		start := s.savepoint()
		rows, c, err := s.openView(b.Context)
		if err == nil {
			err = fn(ddl{s, rows, c})
			s.tx.CloseView()
			s.afterWrite()
		}
		if err == nil {
			s.mu.Unlock()
			return nil
		}
		again := s.tx.Isolation == ReadCommitted && dberr.CodeOf(err) == dberr.SerializationFailure
		if undoErr := b.Tx.leaveAt(s, start); undoErr != nil || !again {
			return dberr.From(err)
		}
	}
}

func (b *Bucket) write(key []byte, fn func(tiering.Statement, *Table) error) error {
	if len(key) > mvcc.MaxKeySize {
		return mvcc.KeySizeError(key)
	}
	return b.change(func(d ddl) error {
		t, err := d.writableBucket(b.Name)
		if err == nil && len(t.Def.Checks) > 0 {
			return dberr.New(dberr.FeatureNotSupported, "bucket %q has a CHECK constraint, so only SQL can change it", b.Name)
		}
		if err == nil {
			err = d.prepareWrite(b.Context, t)
		}
		if err != nil {
			return err
		}
		return fn(d.rows, t)
	})
}

// Open fails unless the bucket exists.
func (b *Bucket) Open() error {
	return b.read(func(tiering.Statement, *Table) error { return nil })
}

// Create creates the bucket, unless it exists.
func (b *Bucket) Create() error {
	return b.change(func(d ddl) (err error) {
		if d.lookUp(d.catalog, b.Name) != nil {
			_, err = d.bucket(d.catalog, b.Name)
			return err
		}
		bytea := types.Type{Kind: types.Bytea}
		_, err = d.createTable(&schema.Table{
			Name: b.Name, History: d.e.options.History, PrimaryKey: []schema.ColumnID{bucketKey},
			Columns: []schema.Column{bucketKey: {Name: "key", Type: bytea}, bucketValue: {Name: "value", Type: bytea}},
		})
		return err
	})
}

// Drop deletes the bucket.
func (b *Bucket) Drop() error {
	return b.change(func(d ddl) error {
		if _, err := d.writableBucket(b.Name); err != nil {
			return err
		}
		return d.dropTable(b.Name)
	})
}

// Get returns a copy of a key's value.
func (b *Bucket) Get(key []byte) (value []byte, err error) {
	err = b.read(func(rows tiering.Statement, t *Table) (err error) {
		var ok bool
		if value, ok, err = rows.GetBytes(t, key, bucketValue); !ok && err == nil {
			return ErrNotFound
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return value, nil
}

// ReadAt copies a part of a key's value, as [io.ReaderAt] does, and also returns
// the value's size.
func (b *Bucket) ReadAt(key, p []byte, offset int64) (n int, size int64, err error) {
	if offset < 0 {
		return 0, 0, negativeOffset(offset)
	}
	err = b.read(func(rows tiering.Statement, t *Table) (err error) {
		var ok bool
		if size, ok, err = rows.ReadAt(t, key, bucketValue, p, offset); !ok && err == nil {
			return ErrNotFound
		}
		return err
	})
	if err != nil {
		return 0, 0, err
	}
	if n = int(max(0, min(int64(len(p)), size-offset))); n < len(p) {
		err = io.EOF
	}
	return n, size, err
}

func negativeOffset(offset int64) error {
	return dberr.New(dberr.InvalidParameterValue, "offset %d is negative", offset)
}

// Put sets a key's value.
func (b *Bucket) Put(key, value []byte) error { return b.put(key, value, nil) }

// WriteAt writes into a key's value, which it creates or extends as needed.
func (b *Bucket) WriteAt(key, p []byte, offset int64) error {
	if offset < 0 {
		return negativeOffset(offset)
	}
	return b.put(key, p, &Overlay{Offset: offset, Count: int64(len(p)), Pad: true})
}

func (b *Bucket) put(key, value []byte, overlay *Overlay) error {
	return b.write(key, func(rows tiering.Statement, t *Table) error {
		return rows.Put(t, key, []Change{
			{Column: bucketKey, Value: types.BytesValue(key)},
			{Column: bucketValue, Value: types.BytesValue(value), Overlay: overlay},
		})
	})
}

// Delete removes a key, if it is there.
func (b *Bucket) Delete(key []byte) error {
	return b.write(key, func(rows tiering.Statement, t *Table) error { return rows.Remove(t, key) })
}
