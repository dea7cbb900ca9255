package engine

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// Table is a table under one definition. The same pointer stands for it until its
// schema changes.
type Table = tiering.Table

// catalog is the relations as of one commit. A statement uses the one that its view
// sees, so readers never wait for DDL.
//
// The names tree stores it, as ordinary versioned records: for a table or an
// object its definition in JSON, and for an index an empty record that reserves the name.
// A history has an empty record too, whose stamp says when it began, and one for each [era].
type catalog struct {
	stamp   types.Stamp
	tables  *tableSet
	objects map[string]*Object
	eras    []*era // By their ends.
	older   atomic.Pointer[catalog]
}

// stored returns the tables by name, and then the former ones.
func (c *catalog) stored() []*Table {
	tables := c.tables.all()
	for _, a := range c.eras {
		if a.former != nil {
			tables = append(tables, a.former)
		}
	}
	return tables
}

func (e *Engine) catalogAt(stamp types.Stamp) *catalog {
	c := e.catalog.Load()
	for c.stamp > stamp {
		c = c.older.Load()
	}
	return c
}

func (e *Engine) loadCatalog() error {
	tx := e.hot.NewTx()
	defer tx.Rollback()
	view, err := tx.View()
	if err != nil {
		return err
	}
	var names mvcc.Cursor
	names.Init(view, e.names, row.Span{})
	defer names.Close()
	c := &catalog{objects: map[string]*Object{}}
	var tables []edit
	stamps := map[string]types.Stamp{}
	for ok := names.SeekGE(nil); ok; ok = names.Next() {
		switch key := names.Key(); {
		case len(names.Payload) == 0:
			stamps[string(key)] = names.Stamp
		case len(key) > 0 && key[0] == eraPrefix:
			err = e.loadEra(c, names.Payload, names.Stamp)
		default:
			err = e.loadRelation(c, &tables, key, names.Payload)
		}
		if err != nil {
			return err
		}
	}
	slices.SortFunc(c.eras, func(a, b *era) int { return cmp.Compare(a.until, b.until) })
	c.tables = new(tableSet).with(tables)
	for _, t := range c.tables.all() {
		t.BeginHistory(stamps[historyName(t)])
	}
	e.catalog.Store(c)
	return names.Err()
}

func (e *Engine) loadRelation(c *catalog, tables *[]edit, name, stored []byte) (err error) {
	object, def := new(schema.Object), new(schema.Table)
	if err := cmp.Or(json.Unmarshal(stored, object), json.Unmarshal(stored, def)); err != nil {
		return dberr.Corrupt("the definition of relation %q is malformed: %w", name, err)
	}
	switch isObject := object.Sequence != nil || object.View != nil; {
	case isObject && object.WellFormed():
		c.objects[object.Name], err = e.attachObject(object)
	case !isObject && def.WellFormed():
		created := edit{name: def.Name}
		created.after, err = e.store.Attach(def)
		*tables = append(*tables, created)
	default:
		err = dberr.Corrupt("the definition of relation %q does not fit together", name)
	}
	return err
}

// historyName is the name of a table's history, or empty. It is not UTF-8, so no table
// can have it.
func historyName(t *Table) string {
	if t == nil || t.Def.Past == 0 {
		return ""
	}
	return fmt.Sprint("\xff", t.Def.Past)
}

// edit is one change of schema in an open transaction. It says what a name means
// from then on, and what that replaces, perhaps under another name.
type edit struct {
	name          string
	before, after *Table  // Nil where the table does not exist.
	was, is       *Object // Likewise.
	keeps         bool    // before stays, as a former table.
	purges        string  // In an edit without a name: the former tables of this one go.
}

func hasIndex(t *Table, id schema.ID) bool {
	return slices.ContainsFunc(t.Def.Indexes, func(x *schema.Index) bool { return x.ID == id })
}

// graveyard holds the tables, indexes and counters that have lost their names, until no
// view can reach them.
type graveyard struct {
	mu     sync.Mutex
	graves []grave
}

type grave struct {
	since   types.Stamp
	remains tiering.Remains
	counter *mvcc.Tree
}

func (g *graveyard) bury(graves ...grave) {
	g.mu.Lock()
	g.graves = append(g.graves, graves...)
	g.mu.Unlock()
}

// clearGraves frees what no view can reach, and reports whether more is left.
func (e *Engine) clearGraves() (left bool, err error) {
	g := &e.graveyard
	g.mu.Lock()
	horizon := e.hot.Horizon() // Under the mutex, or a later caller could cut the chain above it.
	e.catalogAt(horizon).older.Store(nil)
	graves := g.graves
	g.graves = nil
	g.mu.Unlock()
	graves = slices.DeleteFunc(graves, func(dead grave) bool {
		if dead.since > horizon || err != nil {
			return false
		}
		if dead.counter != nil {
			e.hot.DropTree(dead.counter)
		}
		err = dead.remains.Destroy()
		return err == nil
	})
	g.bury(graves...)
	return len(graves) > 0, err
}
