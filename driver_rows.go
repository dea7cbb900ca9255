package firn

import (
	"database/sql/driver"
	"io"
	"math"
	"reflect"
	"strings"
	"time"

	firnsql "github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/types"
)

// sqlRows hands out a result's batches row by row.
type sqlRows struct {
	result *firnsql.Result
	offset int // Of the statement in its script.
	batch  *types.Batch
	row    int    // The next of batch.
	done   func() // Releases the context that the rows are computed under, if that was made for them.
}

var _ interface {
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeLength
	driver.RowsColumnTypePrecisionScale
	driver.RowsColumnTypeScanType
} = (*sqlRows)(nil)

// Columns makes a new slice, because the application gets it and may change it.
func (r *sqlRows) Columns() []string {
	names := make([]string, len(r.result.Columns()))
	for i, c := range r.result.Columns() {
		names[i] = c.Name
	}
	return names
}

func (r *sqlRows) Close() error {
	if r.done != nil {
		defer r.done()
	}
	return r.result.Close()
}

// fetch moves to the next batch, which is nil at the end.
func (r *sqlRows) fetch() (err error) {
	r.row = 0
	if r.batch, err = r.result.Next(); err != nil {
		return shiftPosition(err, r.offset)
	}
	return nil
}

// drain computes the rest of the rows, for the error that one of them may give.
func (r *sqlRows) drain() error {
	for {
		if err := r.fetch(); err != nil || r.batch == nil {
			return err
		}
	}
}

func (r *sqlRows) Next(dest []driver.Value) error {
	if r.batch == nil || r.row == r.batch.Len {
		if err := r.fetch(); err != nil {
			return err
		}
		if r.batch == nil {
			return io.EOF
		}
	}
	for i, c := range r.result.Columns() {
		dest[i] = goValue(c.Type, r.batch.Columns[i].Value(r.row))
	}
	r.row++
	return nil
}

// goValue returns a bytea without copying it, as Scan does that where needed.
func goValue(t types.Type, v types.Value) driver.Value {
	if !v.Valid {
		return nil
	}
	switch t.Kind {
	case types.Bool:
		return v.Int != 0
	case types.Int2, types.Int4, types.Int8:
		return v.Int
	case types.Float4, types.Float8:
		return v.Float()
	case types.Text, types.Varchar:
		return string(v.Bytes)
	case types.Bytea:
		if v.Bytes == nil {
			return []byte{} // A nil slice would read as NULL.
		}
		return v.Bytes
	case types.Date, types.Timestamp, types.TimestampTZ:
		return t.Kind.Time(v)
	case types.JSON, types.JSONB: // Bytes scan into a json.RawMessage as well as a string.
		return t.AppendText(nil, v)
	default:
		return string(t.AppendText(nil, v))
	}
}

func (r *sqlRows) columnType(i int) types.Type { return r.result.Columns()[i].Type }

func (r *sqlRows) ColumnTypeScanType(i int) reflect.Type {
	switch r.columnType(i).Kind {
	case types.Bool:
		return reflect.TypeFor[bool]()
	case types.Int2, types.Int4, types.Int8:
		return reflect.TypeFor[int64]()
	case types.Float4, types.Float8:
		return reflect.TypeFor[float64]()
	case types.Bytea, types.JSON, types.JSONB:
		return reflect.TypeFor[[]byte]()
	case types.Date, types.Timestamp, types.TimestampTZ:
		return reflect.TypeFor[time.Time]()
	case types.Vector:
		return reflect.TypeFor[Vector]()
	default:
		return reflect.TypeFor[string]()
	}
}

func (r *sqlRows) ColumnTypeDatabaseTypeName(i int) string {
	return strings.ToUpper(r.columnType(i).Kind.ShortName())
}

func (r *sqlRows) ColumnTypeLength(i int) (length int64, ok bool) {
	switch t := r.columnType(i); {
	case !t.IsString() && t.Kind != types.Vector:
		return 0, false
	case t.Length == 0:
		return math.MaxInt64, true
	default:
		return int64(t.Length), true
	}
}

func (r *sqlRows) ColumnTypePrecisionScale(i int) (precision, scale int64, ok bool) {
	switch t := r.columnType(i); {
	case t.Kind != types.Numeric:
		return 0, 0, false
	case t.Length == 0:
		return math.MaxInt64, math.MaxInt64, true
	default:
		return int64(t.Length), int64(t.Scale), true
	}
}
