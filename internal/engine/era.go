package engine

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// An era is a stretch of a table's history that has ended, and in which the table had one
// name and one list of columns. The eras of a history follow each other without a gap, and
// the table's present begins where its newest ends.
//
// The rows of every era are in the table as it is now. If that has been dropped or rewritten,
// its last era keeps it: as a former table, which nobody writes, and which is otherwise
// checked, moved, backed up and expired like any.
//
// The names tree has a record in JSON for each, written by the commit that ends it.
type era struct {
	Past    schema.ID       `json:"past"` // Names the history: no rename or TRUNCATE changes it.
	From    types.Stamp     `json:"from"`
	Name    string          `json:"name"`
	Columns []schema.Column `json:"columns"`

	// Only the last era of a former table has these.
	Table *schema.Table `json:"table,omitempty"`
	Began types.Stamp   `json:"began,omitempty"` // When its history did.

	until  types.Stamp // That of its record.
	former *Table
	shown  atomic.Pointer[shownEra]
}

// shownEra is a table under the name and the columns of an era.
type shownEra struct{ source, table *Table }

// eraPrefix starts the key of an era's record. It is not UTF-8, so no name does.
const eraPrefix = 0xfe

func (a *era) key() []byte { return fmt.Appendf([]byte{eraPrefix}, "%d.%d", a.Past, a.From) }

func (e *Engine) loadEra(c *catalog, stored []byte, until types.Stamp) (err error) {
	a := new(era)
	if err := json.Unmarshal(stored, a); err != nil {
		return dberr.Corrupt("the record of a table's earlier definition is malformed: %w", err)
	}
	if !a.wellFormed() {
		return dberr.Corrupt("the record of what table %q once was does not fit together", a.Name)
	}
	if a.Table != nil {
		if a.former, err = e.store.Attach(a.Table); err != nil {
			return err
		}
		a.former.BeginHistory(a.Began)
	}
	a.end(until)
	c.eras = append(c.eras, a)
	return nil
}

func (a *era) wellFormed() bool {
	return a.Past != 0 && schema.WellTyped(a.Columns) && (a.Table == nil || a.Table.WellFormed() && a.Table.Past == a.Past)
}

func (a *era) end(stamp types.Stamp) {
	if a.until = stamp; a.former != nil {
		a.former = a.former.Ended(stamp)
	}
}

// show returns the table that holds the era's rows as it looked then. The same pointer
// stands for that until the table changes, so that plans can be kept.
func (a *era) show(source *Table) *Table {
	shown := a.shown.Load()
	if shown == nil || shown.source != source {
		shown = &shownEra{source, source.As(a.Name, a.Columns)}
		a.shown.Store(shown)
	}
	return shown.table
}

// sameShape reports whether no reader of rows could tell two definitions apart.
func sameShape(a, b *schema.Table) bool {
	return a == b || a.Name == b.Name && slices.EqualFunc(a.Columns, b.Columns, func(x, y schema.Column) bool {
		return x.Name == y.Name && x.Type == y.Type && x.NotNull == y.NotNull
	})
}

// presentFrom returns since when a table with history has had its name and its columns.
func (c *catalog) presentFrom(t *Table) types.Stamp {
	for _, a := range slices.Backward(c.eras) {
		if a.Past == t.Def.Past {
			return a.until
		}
	}
	return t.HistoryBegan()
}

// meaning returns the history that a name stood for at a stamp, or zero if that is not
// known, and its era, unless that is the present.
func (c *catalog) meaning(name string, at types.Stamp) (schema.ID, *era) {
	if t := c.tables.get(name); t != nil && t.Def.Past != 0 && at >= c.presentFrom(t) {
		return t.Def.Past, nil
	}
	for _, a := range slices.Backward(c.eras) {
		if a.From <= at && at < a.until && a.Name == name {
			return a.Past, a
		}
	}
	return 0, nil
}

// holder returns the table that has the rows of a history, as this transaction's edits
// leave it, or nil. likely is the name that it probably has.
func (s *session) holder(c *catalog, past schema.ID, likely string) *Table {
	for _, change := range slices.Backward(s.edits) {
		switch {
		case change.before == nil || change.before.Def.Past != past:
		case change.keeps:
			return change.before
		case change.after != nil && change.after.Def.Past == past:
			return change.after
		default:
			return nil
		}
	}
	if t := c.tables.get(likely); t != nil && t.Def.Past == past {
		return t
	}
	for _, t := range c.stored() {
		if t.Def.Past == past {
			return t
		}
	}
	return nil
}

// TableAt returns the table that had a name at a time, with the columns that it had. It
// may only be read, and only in a period that ends then.
func (st *Statement) TableAt(name string, micros int64) (*Table, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	return s.tableAt(st.catalog, name, micros)
}

func (s *session) tableAt(c *catalog, name string, micros int64) (*Table, error) {
	today, err := s.table(c, name)
	past, a := c.meaning(name, stampThrough(micros))
	var holder *Table
	if past != 0 {
		holder = s.holder(c, past, name)
	}
	switch {
	case holder == nil && today != nil:
		return nil, cmp.Or(s.e.checkReachable(today, micros), c.checkNamed(today, micros), errNotThen(name, micros))
	case holder == nil && slices.ContainsFunc(c.eras, func(a *era) bool { return a.Name == name }):
		return nil, errNotThen(name, micros)
	case holder == nil:
		return nil, err
	case a != nil:
		return a.show(holder), nil
	case sameShape(holder.Def, c.tables.get(name).Def):
		return holder, nil
	default: // This transaction has changed it.
		return holder.As(name, c.tables.get(name).Def.Columns), nil
	}
}

func errNotThen(name string, micros int64) error {
	return dberr.New(dberr.SnapshotTooOld, "no history has a table named %q at %s", name, timeText(micros))
}

// checkNamed fails unless t is the table that had its name at a time.
func (c *catalog) checkNamed(t *Table, micros int64) error {
	at := stampThrough(micros)
	if past, _ := c.meaning(t.Def.Name, at); past == t.Def.Past {
		return nil
	}
	if i := slices.IndexFunc(c.eras, func(a *era) bool { return a.Past == t.Def.Past && a.From <= at && at < a.until }); i >= 0 {
		return dberr.New(dberr.SnapshotTooOld, "table %q was named %q at %s", t.Def.Name, c.eras[i].Name, timeText(micros))
	}
	return errNotThen(t.Def.Name, micros)
}

// Former is a table that has been dropped or rewritten, and whose history has not expired.
type Former struct {
	*Table
	Name string
}

// Formers returns the former tables, by name and then by age.
func (st *Statement) Formers() (formers []Former) {
	for _, a := range st.catalog.eras {
		if a.former != nil {
			formers = append(formers, Former{a.former, a.Name})
		}
	}
	slices.SortStableFunc(formers, func(a, b Former) int { return cmp.Compare(a.Name, b.Name) })
	return formers
}
