package lsm

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// RunID names a run. The caller assigns it.
type RunID uint64

// RunInfo is what the catalog keeps of a run: enough to rule it out unread.
type RunInfo struct {
	ID                 RunID
	Rows               uint32
	MinKey, MaxKey     []byte
	MinStamp, MaxStamp types.Stamp
	Bytes              int64 // On disk, with the indexes that it was written with.
	// Input is the size of its keys and payloads, as counted by whoever wrote it.
	// Zero is unknown.
	Input int64
	Full  bool // It ended as large as a [Writer] can make it, so merging would not grow it.

	salt salt
}

// Append appends the encoding of i.
func (i *RunInfo) Append(dst []byte) []byte {
	dst = codec.AppendUint(codec.AppendUint(codec.AppendUint(dst, i.ID), i.salt), i.Rows)
	dst = codec.AppendBytes(codec.AppendBytes(dst, i.MinKey), i.MaxKey)
	dst = codec.AppendUint(codec.AppendUint(dst, i.MinStamp), i.MaxStamp)
	return codec.AppendBool(codec.AppendUint(codec.AppendUint(dst, i.Bytes), i.Input), i.Full)
}

// ReadRunInfo reads what [RunInfo.Append] wrote. It copies the keys.
func ReadRunInfo(in *codec.Reader) RunInfo {
	return RunInfo{
		ID: RunID(in.Uint()), salt: salt(in.Uint()), Rows: uint32(in.Uint()),
		MinKey: bytes.Clone(in.Bytes()), MaxKey: bytes.Clone(in.Bytes()),
		MinStamp: types.Stamp(in.Uint()), MaxStamp: types.Stamp(in.Uint()),
		Bytes: int64(in.Uint()), Input: int64(in.Uint()), Full: in.Bool(),
	}
}

// Run is a handle on a stored run. It is safe for concurrent use. Cached
// metadata hangs off the handle, so keep one for each run.
type Run struct {
	RunInfo
	store  *Store
	layout slot[layout]
	streak atomic.Int32 // How many look-ups in a row have found their key, up to trustedStreak.
}

// Run returns a handle on a run. It reads nothing.
func (s *Store) Run(info RunInfo) *Run { return &Run{RunInfo: info, store: s} }

var readers = sync.Pool{New: func() any { return new(Reader) }}

// borrowReader returns a reader that needs no table: it is used only for keys.
func (r *Run) borrowReader() *Reader {
	reader := readers.Get().(*Reader)
	reader.Init(r, nil)
	return reader
}

func (r *Reader) giveBack() {
	r.Close()
	readers.Put(r)
}

// Find returns the row with the given key.
func (r *Run) Find(key []byte) (rid uint32, found bool, err error) {
	if !r.spansKey(key) {
		return 0, false, nil
	}
	reader := r.borrowReader()
	defer reader.giveBack()
	return reader.Get(key)
}

// Seek returns the first row with a key at or above key, or Rows.
func (r *Run) Seek(key []byte) (rid uint32, err error) {
	if bytes.Compare(key, r.MinKey) <= 0 {
		return 0, nil
	}
	if bytes.Compare(key, r.MaxKey) > 0 {
		return r.Rows, nil
	}
	reader := r.borrowReader()
	defer reader.giveBack()
	b, err := reader.blockFor(key)
	if err != nil {
		return 0, err
	}
	rid, _, err = reader.search(b, key)
	return rid, err
}

func (r *Run) spansKey(key []byte) bool {
	return bytes.Compare(key, r.MinKey) >= 0 && bytes.Compare(key, r.MaxKey) <= 0
}

// loadMeta returns the value in a slot, after filling it from the run's meta part
// if it is empty. Parse keeps no reference to its argument, and says how much
// memory its result holds.
func loadMeta[T any](r *Run, s *slot[T], item uint64, parse func(*Run, []byte) (*T, int, error)) (*T, error) {
	if value := s.get(); value != nil {
		return value, nil
	}
	var c cursor
	c.aim(r.store, part{run: r.ID, kind: partMeta})
	defer c.close()
	if err := c.open(); err != nil {
		return nil, err
	}
	return s.load(c.file, func() (*T, int, error) {
		data, err := c.get(item, blockcache.Transient)
		if err != nil {
			return nil, 0, err
		}
		return parse(r, data)
	})
}

func (r *Run) loadLayout() (*layout, error) {
	return loadMeta(r, &r.layout, metaItem(metaLayout, 0), func(r *Run, data []byte) (*layout, int, error) {
		in := codec.NewReader(data)
		if format := in.Uint(); format > runFormat {
			return nil, 0, dberr.New(dberr.FeatureNotSupported,
				"run %d in %s has format version %d, and this Firn reads version %d; use a newer Firn",
				r.ID, r.store.config.Dir, format, runFormat)
		}
		l, ok := parseLayout(in.Rest(), r.Rows)
		if !ok {
			return nil, 0, r.store.corrupt("the layout of run %d is malformed", r.ID)
		}
		return l, len(data) + l.size(), nil
	})
}

func (r *Run) loadDictionary(l *layout, field int) (*dictionary, error) {
	item := metaItem(metaDictionary, field)
	return loadMeta(r, &l.dictionaries[field], item, func(r *Run, data []byte) (*dictionary, int, error) {
		d, ok := parseDictionary(data)
		if !ok {
			return nil, 0, r.store.corrupt("a dictionary of run %d is malformed", r.ID)
		}
		return d, d.size(), nil
	})
}
