package tiering

import (
	"cmp"
	"context"
	"math"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/world"
	"github.com/firndb/firn/lsm"
)

// merge replaces some runs with new ones that hold their live rows. The caller
// holds the merge mutex.
func (t *storage) merge(ctx context.Context, sources []lsm.Member) (err error) {
	var rows int64
	for _, source := range sources {
		rows += int64(source.Live())
	}
	m := merger{table: t, sources: sources, task: progress.Start(ctx, "merging runs of "+t.def.Name, progress.Rows, rows)}
	defer m.task.End()
	defer func() {
		if err != nil {
			t.store.doom(m.runs...)
		}
	}()
	if err := m.write(ctx); err != nil {
		return err
	}
	t.store.World.Yield(world.Merge)
	// Most deaths are carried over first, while writers can still thaw.
	if err := m.carryDeaths(); err != nil {
		return err
	}
	t.store.World.Yield(world.Merge)
	return t.move(func() error {
		if err := m.carryDeaths(); err != nil {
			return err
		}
		var r replacement
		for _, source := range sources {
			r.removed = append(r.removed, source.ID)
		}
		for i, run := range m.runs {
			r.added = append(r.added, lsm.Member{Run: run, Dead: lsm.NewDeadList(m.dead[i])})
			t.store.merged.Add(int64(run.Rows))
		}
		t.publish(r)
		return nil
	})
}

type merger struct {
	table   *storage
	sources []lsm.Member // With the deaths that the new runs account for.
	runs    []*lsm.Run   // In key order.
	dead    []*roaring.Bitmap
	task    *progress.Task
}

func (m *merger) write(ctx context.Context) error {
	set := new(lsm.Set).Replace(nil, m.sources)
	rows := coldCursor{def: m.table.def, upTo: math.MaxUint64, transient: true}
	defer rows.close()
	if err := rows.seek(&set, nil, true); err != nil {
		return err
	}
	for rows.head() != nil {
		if err := m.writeRun(ctx, &rows); err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) writeRun(ctx context.Context, rows *coldCursor) error {
	w := runWriter{table: m.table, id: m.table.store.newRunID()}
	defer w.abort()
	for rows.head() != nil && !w.full() {
		m.task.Add(1)
		payload, err := rows.readPayload()
		if err == nil {
			err = w.add(rows.head().key, rows.head().stamp, payload)
		}
		if err == nil {
			err = cmp.Or(ctx.Err(), rows.next())
		}
		if err != nil {
			return err
		}
	}
	run, err := w.finish()
	if err == nil {
		m.runs, m.dead = append(m.runs, run), append(m.dead, roaring.New())
	}
	return err
}

// carryDeaths kills, in the new runs, the rows that were thawed from the sources
// since they were read.
func (m *merger) carryDeaths() error {
	set := m.table.set.Load()
	for i, source := range m.sources {
		current, _ := set.Member(source.ID)
		died := current.Dead.Bitmap()
		source.Dead.RemoveFrom(died)
		if err := m.carry(source.Run, died); err != nil {
			return err
		}
		m.sources[i] = current
	}
	return nil
}

func (m *merger) carry(source *lsm.Run, died *roaring.Bitmap) error {
	reader := lsm.Reader{Transient: true}
	reader.Init(source, m.table.def)
	defer reader.Close()
	for it := died.Iterator(); it.HasNext(); {
		key, err := reader.Key(it.Next())
		if err != nil {
			return err
		}
		i := runAtOrAfter(m.runs, key)
		rid, err := seekRun(m.runs[i], key)
		if err != nil {
			return err
		}
		m.dead[i].Add(rid)
	}
	return nil
}
