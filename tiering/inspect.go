package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Inspector shows how a table is stored just now, whoever can see it. It moves nothing,
// and the tracker does not hear of it. Until it is closed, the runs that it knows stay.
type Inspector struct {
	// Parts are the table's rows, and then whichever hidden tables it has.
	Parts []*Part

	st    Statement
	table *Table
}

// PartKind says what a table, or one of its hidden tables, holds.
type PartKind uint8

// The kinds.
const (
	RowsPart PartKind = iota
	PastPart
	ChunksPart
	PastChunksPart
)

// Part is a table or one of its hidden tables, on both tiers. The columns of a past
// start with [PastColumns] of its own.
type Part struct {
	Kind    PartKind
	Def     *schema.Table
	Rows    *mvcc.Tree
	Pins    *mvcc.Tree   // Nil if it never had any.
	Entries []*mvcc.Tree // As Def.Indexes.
	Runs    *lsm.Set

	table *Table
	set   *coldSet
}

// PastColumns is the number of columns that name a past version: its row's key and its stamp.
const PastColumns = pastColumns

// Inspect returns an Inspector, which the caller closes before the statement ends.
func (st Statement) Inspect(t *Table) *Inspector {
	in := &Inspector{st: st.Latest(), table: t}
	tables := [...]*Table{RowsPart: t, PastPart: t.past, ChunksPart: t.chunks, PastChunksPart: nil}
	if t.chunks != nil {
		tables[PastChunksPart] = t.chunks.past
	}
	for kind, t := range tables {
		if t == nil {
			continue
		}
		p := &Part{Kind: PartKind(kind), Def: t.Def, Rows: t.storage.rows, Pins: t.storage.pins.tree.Load(), table: t, set: t.storage.acquire()}
		p.Runs = &p.set.Set
		for _, x := range t.indexes {
			p.Entries = append(p.Entries, x.entries)
		}
		in.Parts = append(in.Parts, p)
	}
	return in
}

// Close lets go of the runs.
func (in *Inspector) Close() {
	for _, p := range in.Parts {
		p.set.release()
	}
}

// Part returns the part of a kind, or nil.
func (in *Inspector) Part(kind PartKind) *Part {
	if i := slices.IndexFunc(in.Parts, func(p *Part) bool { return p.Kind == kind }); i >= 0 {
		return in.Parts[i]
	}
	return nil
}

// CopyOf returns the live cold row that a record with this mark is a copy of, if any.
func (p *Part) CopyOf(mark mvcc.Mark) (run lsm.RunID, rid uint32, ok bool) {
	run, rid = splitMark(mark)
	return run, rid, p.set.isCopy(mark)
}

// StoredRow is a row with its large values named instead of read.
type StoredRow struct {
	Values []types.Value // By column of the table, also for a past version.
	Large  []LargeValue
}

// Chunk returns the bytes of a row that is a chunk.
func (r StoredRow) Chunk() []byte { return r.Values[len(r.Values)-1].Bytes }

// LargeValue is a value that lies in chunks.
type LargeValue struct {
	Column       schema.ColumnID
	Number, Size int64
}

// ChunkSize is the length of every chunk of a large value but the last.
const ChunkSize = chunkSize

// Chunks returns how many chunks the value has.
func (v LargeValue) Chunks() int64 { return (v.Size + chunkSize - 1) / chunkSize }

// Decode decodes one of the part's rows. The result aliases key and payload.
func (p *Part) Decode(key, payload []byte) (StoredRow, error) {
	var r row.Row
	if err := r.Decode(p.Def, key, payload); err != nil {
		return StoredRow{}, err
	}
	var hidden schema.ColumnID
	if p.Def.Versions {
		hidden = pastColumns
	}
	stored := StoredRow{Values: r.Values[hidden:]}
	for _, ref := range parseOutline(r.Outline) {
		stored.Large = append(stored.Large, LargeValue{ref.column - hidden, ref.number, ref.size})
	}
	return stored, nil
}
