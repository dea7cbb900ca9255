package expr

import (
	"crypto/rand"
	"runtime"

	"github.com/firndb/firn/internal/types"
)

func (t table) addSystem() {
	t.add(RowKey, appending(appendRowKey), bytea, anyKind).variadic = true
	t.add("version", appending(version), text)
	t.add("gen_random_uuid", appending(randomUUID), types.UUID).volatile = true
	t.add("num_nulls", countArgs(false), integer, anyKind).takesAll()
	t.add("num_nonnulls", countArgs(true), integer, anyKind).takesAll()
}

// version starts as PostgreSQL's does, since tools choose their dialect by that.
func version(_ *call, dst []byte, _ []types.Value) ([]byte, error) {
	return append(dst, "PostgreSQL 15.0 (Firn) on "+runtime.GOARCH+"-"+runtime.GOOS...), nil
}

func randomUUID(_ *call, dst []byte, _ []types.Value) ([]byte, error) {
	dst = append(dst, make([]byte, types.UUIDSize)...)
	id := dst[len(dst)-types.UUIDSize:]
	_, err := rand.Read(id)
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // Version 4, variant 1.
	return dst, err
}

func countArgs(valid bool) kernel {
	return rowwise(func(_ *call, args []types.Value) (types.Value, error) {
		n := int64(0)
		for _, v := range args {
			n += bit(v.Valid == valid)
		}
		return types.IntValue(n), nil
	})
}

var typeOfFunc = &Func{seesNulls: true, kernel: appending(func(c *call, dst []byte, _ []types.Value) ([]byte, error) {
	return append(dst, c.argType(0).Kind.String()...), nil
})}

// typeOf is not in the table, since it leaves a literal without a type. It keeps
// its argument, which may be what makes a query an aggregate.
func typeOf(arg *Expr) *Expr {
	return &Expr{Op: OpCall, Type: textType, Func: typeOfFunc, Args: []*Expr{arg}}
}
