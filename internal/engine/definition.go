package engine

import (
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// maxNameSize is the limit for the name of a table, column or index, in bytes.
const maxNameSize = 255

// maxMissingSize keeps a column's Missing from being a large value.
const maxMissingSize = mvcc.MaxKeySize

func checkName(name string) error {
	switch {
	case name == "" || !utf8.ValidString(name):
		return dberr.New(dberr.InvalidName, "%q is not a name: a name is UTF-8, and not empty", name)
	case len(name) > maxNameSize:
		return dberr.New(dberr.ProgramLimitExceeded, "a name of %d bytes is past the limit of %d bytes", len(name), maxNameSize)
	default:
		return nil
	}
}

func checkDefinition(def *schema.Table) error {
	if def.History < 0 {
		return errNegativeHistory
	}
	if len(def.Columns) > schema.MaxColumns {
		return dberr.New(dberr.TooManyColumns, "tables can have at most %d columns", schema.MaxColumns)
	}
	for i, c := range def.Columns {
		if len(c.Missing.Bytes) > maxMissingSize && c.Type.IsString() {
			return dberr.New(dberr.ProgramLimitExceeded, "the default of a column that is added is past the limit of %d bytes", maxMissingSize)
		}
		if c.Dropped {
			continue
		}
		if err := checkName(c.Name); err != nil {
			return err
		}
		if first, _ := def.Find(c.Name); int(first) != i {
			return dberr.New(dberr.DuplicateColumn, "column %q specified more than once", c.Name)
		}
	}
	for _, id := range def.PrimaryKey {
		if err := checkKeyColumn(def, id); err != nil {
			return err
		}
	}
	return nil
}

func checkIndex(def *schema.Table, x *schema.Index) error {
	if x.HNSW == nil {
		for _, c := range x.Columns {
			if err := checkKeyColumn(def, c.Column); err != nil {
				return err
			}
		}
		return nil
	}
	if t := def.Columns[x.Columns[0].Column].Type; len(x.Columns) > 1 || x.Unique || t.Kind != types.Vector || t.Length == 0 {
		return dberr.New(dberr.InvalidParameterValue, "a vector index is over one column of type vector(n), and is not unique")
	}
	return nil
}

func checkKeyColumn(def *schema.Table, id schema.ColumnID) error {
	if def.Columns[id].Type.Kind == types.Vector {
		return dberr.Unsupported("a key, or an index other than hnsw, on a vector column")
	}
	return nil
}

// ParseTier reads "auto", "hot" or "cold".
func ParseTier(text string) (schema.Tier, error) {
	for tier := schema.TierAuto; tier <= schema.TierCold; tier++ {
		if strings.EqualFold(text, tier.String()) {
			return tier, nil
		}
	}
	return 0, dberr.New(dberr.InvalidParameterValue, "invalid tier %q: write auto, hot or cold", text)
}
