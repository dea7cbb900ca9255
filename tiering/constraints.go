package tiering

import (
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

const reasonConcurrentUpdate = "concurrent update"

// checkVacant fails unless a key that must be unique is free. That is judged by
// the latest state, not by the view.
func (st Statement) checkVacant(slot *mvcc.Slot, tree *mvcc.Tree, key []byte, duplicate func() error) error {
	newer := slot.Newer(st.View) && st.tx.Isolation != mvcc.ReadCommitted
	switch {
	case newer && (!slot.Live() || st.tx.HasRead(tree, key)):
		// The snapshot may still show the old holder, or has shown the key as free.
		return mvcc.Conflict(tree.ID(), key, reasonConcurrentUpdate)
	case slot.Live():
		return duplicate()
	default:
		return nil
	}
}

// checkChanges refuses what needs no look at the stored row.
func checkChanges(t *Table, changes []Change) error {
	for i := range changes {
		c := &changes[i]
		if column := &t.Def.Columns[c.Column]; column.NotNull && !c.Value.Valid {
			return dberr.New(dberr.NotNullViolation,
				"null value in column %q of relation %q violates not-null constraint", column.Name, t.Def.Name)
		}
		if err := checkValueSize(int64(len(c.Value.Bytes))); err != nil {
			return err
		}
	}
	return nil
}

func checkValueSize(size int64) error {
	if size > MaxValueSize {
		return dberr.New(dberr.ProgramLimitExceeded, "a value of %d bytes is past the limit of %d bytes (1 GiB)", size, MaxValueSize)
	}
	return nil
}

func duplicateKey(def *schema.Table, values []types.Value) error {
	return duplicate(def.PrimaryKeyName(), describeKey(def, def.PrimaryKey, values))
}

func duplicateEntry(def *schema.Table, x *schema.Index, values []types.Value) error {
	// The open index has the name that it was opened under, and def the present one.
	if i := slices.IndexFunc(def.Indexes, func(named *schema.Index) bool { return named.ID == x.ID }); i >= 0 {
		x = def.Indexes[i]
	}
	return duplicate(x.Name, describeKey(def, indexedColumns(x), values))
}

func duplicate(constraint, key string) error {
	return dberr.New(dberr.UniqueViolation, "%w", &DuplicateError{constraint, key})
}

// DuplicateError is the cause of a unique violation.
type DuplicateError struct{ Constraint, Key string }

func (e *DuplicateError) Error() string {
	return fmt.Sprintf("duplicate key value violates unique constraint %q: key %s already exists", e.Constraint, e.Key)
}

func indexedColumns(x *schema.Index) []schema.ColumnID {
	columns := make([]schema.ColumnID, len(x.Columns))
	for i, c := range x.Columns {
		columns[i] = c.Column
	}
	return columns
}

// describeKey writes (a, b)=(1, x), as PostgreSQL does.
func describeKey(def *schema.Table, columns []schema.ColumnID, values []types.Value) string {
	var names, texts []string
	for _, id := range columns {
		column, text := def.Columns[id], "null"
		if values[id].Valid {
			text = fmt.Sprintf("%.80s", column.Type.AppendText(nil, values[id]))
		} else if !row.Reversible(column.Type) {
			text = "..." // An index key does not give it back.
		}
		names, texts = append(names, column.Name), append(texts, text)
	}
	return "(" + strings.Join(names, ", ") + ")=(" + strings.Join(texts, ", ") + ")"
}
