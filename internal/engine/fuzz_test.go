package engine

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/internal/world"
)

// These go behind the checksums of what recovery reads. Whatever it holds, opening, reading
// and checking the database end, with or without an error.

// wreck is a crashed database, with runs, deaths and an open transaction in its checkpoint.
type wreck struct {
	fs      *disk.Mem
	id      disk.DatabaseID
	state   []byte
	records [][]byte // What followed it. The log in fs ends before them.
	table   []byte
}

func stillOptions(fs disk.FS) Options {
	now := func() time.Time { return time.Unix(1_700_000_000, 0) }
	w := &world.World{Clock: now, Chance: rand.New(rand.NewPCG(1, 1)), Meanwhile: func(world.Job) {}}
	return Options{FS: fs, Memory: minMemory, History: schema.Forever, Now: now, World: w}
}

func newWreck(f *testing.F) (w wreck) {
	ok := func(err error) {
		if err != nil {
			f.Helper()
			f.Fatal(err)
		}
	}
	fs, ctx := disk.NewMem(), context.Background()
	e, err := Open("db", stillOptions(fs))
	ok(err)
	defer func() { ok(e.Close()) }()
	begin := func() *Bucket {
		tx, err := e.Begin(TxOptions{})
		ok(err)
		return &Bucket{Tx: tx, Context: ctx, Name: "b"}
	}
	write := func(b *Bucket, keys string) *Tx {
		for _, key := range []byte(keys) {
			ok(b.Put([]byte{key}, []byte(keys)))
		}
		return b.Tx
	}
	b := begin()
	ok(b.Create())
	ok(write(b, "abcdefgh").Commit())
	ok(e.Vacuum(ctx, "", true))
	open := write(begin(), "az")
	ok(e.checkpoint(atOnce, false))
	w.fs, w.id = fs.Crash(nil), e.home.id

	ok(open.Commit())
	ok(write(begin(), "ab").Rollback())
	b = begin()
	ok(b.Delete([]byte("c")))
	ok(b.Tx.Commit())
	ok(e.store.Vacuum(ctx, []*Table{e.catalog.Load().tables.get("b")}, true))
	ok(e.hot.SyncLog())

	pool, state, err := bufpool.Open(bufpool.Config{FS: fs.Crash(nil), Dir: "db", ID: w.id})
	ok(err)
	ok(pool.Close())
	w.state = state
	log, err := w.openLog(fs.Crash(nil), func(record []byte) error {
		w.records = append(w.records, bytes.Clone(record))
		return nil
	})
	ok(err)
	ok(log.Close())
	w.table, err = json.Marshal(e.catalog.Load().tables.get("b").Def)
	ok(err)
	return w
}

func (w *wreck) openLog(fs disk.FS, replay func([]byte) error) (*wal.Log, error) {
	state := codec.NewReader(w.state)
	return wal.Open(wal.Config{FS: fs, Dir: fs.PathJoin("db", logDir), ID: w.id, SegmentSize: 1 << 12}, wal.LSN(state.Uint()), replay)
}

func survive(t *testing.T, fs disk.FS) {
	o := stillOptions(fs)
	o.ReadOnly = true
	e, err := Open("db", o)
	if err != nil {
		if dberr.CodeOf(err) == "" {
			t.Fatal(err)
		}
		return
	}
	_, _ = testEngine{e, t}.contents()
	_, _ = e.Check(t.Context())
	must(t, e.Close())
}

func FuzzCheckpointState(f *testing.F) {
	w := newWreck(f)
	f.Add(w.state)
	for at := 0; at < len(w.state); at += 16 {
		f.Add(slices.Replace(bytes.Clone(w.state), at, at+1, w.state[at]+1))
	}
	f.Fuzz(func(t *testing.T, state []byte) {
		fs := w.fs.Crash(nil)
		pool, _, err := bufpool.Open(bufpool.Config{FS: fs, Dir: "db", ID: w.id})
		must(t, err)
		must(t, pool.Cut().Publish(state))
		must(t, pool.Close())
		survive(t, fs)
	})
}

// A record follows some of the real ones.
func FuzzLogRecord(f *testing.F) {
	w := newWreck(f)
	for i, record := range w.records {
		f.Add(uint8(i), record)
	}
	f.Fuzz(func(t *testing.T, after uint8, record []byte) {
		fs := w.fs.Crash(nil)
		log, err := w.openLog(fs, func([]byte) error { return nil })
		must(t, err)
		for _, earlier := range w.records[:int(after)%len(w.records)] {
			log.Append(earlier)
		}
		log.Append(record)
		must(t, log.Close())
		survive(t, fs)
	})
}

func FuzzCatalog(f *testing.F) {
	w := newWreck(f)
	f.Add(w.table)
	for _, more := range []string{
		`"indexes":[{"id":3,"past":3,"name":"x","columns":[{"column":1,"descending":true}],"unique":true}]`,
		`"indexes":[{"id":3,"columns":[{"column":1}],"hnsw":{"m":1}}]`, `"indexes":[null]`, `"primary_key":[7]`,
		`"checks":[{"text":["","> 0"],"columns":[0]}]`, `"sequence":{"counter":3,"kind":4,"increment":1,"max":9}`,
		`"view":{"query":"SELECT 1","columns":[{"type":{"kind":99}}]}`,
	} {
		f.Add(slices.Concat(w.table[:len(w.table)-1], []byte(","+more+"}")))
	}
	f.Fuzz(func(t *testing.T, definition []byte) {
		fs := w.fs.Crash(nil)
		e, err := Open("db", stillOptions(fs))
		must(t, err)
		tx, err := e.Begin(TxOptions{})
		must(t, err)
		s, err := tx.enter()
		must(t, err)
		slot, err := s.tx.Lock(t.Context(), e.names, []byte("b"))
		must(t, err)
		err = slot.Put(definition)
		slot.Release()
		s.mu.Unlock()
		must(t, cmp.Or(err, tx.Commit()))
		crashed := fs.Crash(nil)
		must(t, e.Close())
		survive(t, crashed)
	})
}
