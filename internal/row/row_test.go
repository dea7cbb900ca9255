package row

import (
	"bytes"
	"cmp"
	"math"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

var (
	bigint = types.Type{Kind: types.Int8}
	double = types.Type{Kind: types.Float8}
	bytea  = types.Type{Kind: types.Bytea}

	// Few distinct bytes, so that escapes and shared prefixes are common.
	someBytes = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 2, 0xff}), 0, 6)
)

func drawValue(t *rapid.T, typ types.Type) types.Value {
	switch typ {
	case bigint:
		return types.IntValue(rapid.Int64().Draw(t, "int"))
	case double:
		odd := rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), math.Inf(-1), 0, math.Copysign(0, -1)})
		return types.FloatValue(rapid.OneOf(rapid.Float64(), odd).Draw(t, "float"))
	default:
		return types.BytesValue(append([]byte{}, someBytes.Draw(t, "bytes")...))
	}
}

// compare is PostgreSQL's order: NaN above all numbers, and NULL above all.
func compare(typ types.Type, a, b types.Value) int {
	rank := func(v types.Value) int {
		switch {
		case !v.Valid:
			return 2
		case typ == double && math.IsNaN(v.Float()):
			return 1
		default:
			return 0
		}
	}
	switch {
	case rank(a) != 0 || rank(b) != 0:
		return cmp.Compare(rank(a), rank(b))
	case typ == double:
		return cmp.Compare(a.Float(), b.Float())
	default:
		return cmp.Or(cmp.Compare(a.Int, b.Int), bytes.Compare(a.Bytes, b.Bytes))
	}
}

// drawTable returns a table keyed by its first two columns, with an index on the
// other two, and two rows of it.
func drawTable(t *rapid.T) (*schema.Table, *schema.Index, [2][]types.Value) {
	table, index := &schema.Table{PrimaryKey: []schema.ColumnID{0, 1}}, &schema.Index{}
	var rows [2][]types.Value
	for id := range schema.ColumnID(4) {
		typ := rapid.SampledFrom([]types.Type{bigint, double, bytea}).Draw(t, "type")
		table.Columns = append(table.Columns, schema.Column{Type: typ})
		if id >= 2 {
			index.Columns = append(index.Columns, schema.IndexColumn{Column: id, Descending: rapid.Bool().Draw(t, "descending")})
		}
		for i := range rows {
			v := drawValue(t, typ)
			if id >= 2 && rapid.IntRange(0, 3).Draw(t, "null") == 0 {
				v = types.Value{}
			}
			rows[i] = append(rows[i], v)
		}
	}
	return table, index, rows
}

func TestKeysSortLikeTheirValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, index, rows := drawTable(t)
		order := func(id schema.ColumnID) int { return compare(table.TypeOf(id), rows[0][id], rows[1][id]) }
		if got := bytes.Compare(AppendKey(nil, table, rows[0]), AppendKey(nil, table, rows[1])); got != cmp.Or(order(0), order(1)) {
			t.Fatalf("primary keys compare as %d", got)
		}
		want := 0
		for _, c := range index.Columns {
			if want == 0 {
				if want = order(c.Column); c.Descending {
					want = -want
				}
			}
		}
		a, _ := AppendIndexKey(nil, table, index, rows[0])
		b, _ := AppendIndexKey(nil, table, index, rows[1])
		if got := bytes.Compare(a, b); got != want {
			t.Fatalf("index keys compare as %d, want %d", got, want)
		}
	})
}

func TestRowsAndEntriesComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, index, rows := drawTable(t)
		in, out := Row{Values: rows[0], Outline: []byte("outline")}, Row{}
		key := AppendKey([]byte{}, table, in.Values)
		if err := out.Decode(table, key, in.AppendPayload(nil, table)); err != nil || !reflect.DeepEqual(in, out) {
			t.Fatalf("decoded %v, %v", out, err)
		}

		entry, _ := AppendIndexKey(nil, table, index, in.Values)
		values := make([]types.Value, 4)
		if rest, err := DecodeIndexKey(table, index, append(entry, key...), values); err != nil || !bytes.Equal(rest, key) {
			t.Fatalf("after the indexed values comes %x, %v", rest, err)
		}
		for _, c := range index.Columns {
			if Reversible(table.TypeOf(c.Column)) && !reflect.DeepEqual(values[c.Column], in.Values[c.Column]) {
				t.Fatalf("column %d is %v", c.Column, values[c.Column])
			}
		}
	})
}

func TestADeltaHoldsOnlyWhatChanged(t *testing.T) {
	table := &schema.Table{Columns: []schema.Column{{Type: bigint}, {Type: bytea}, {Type: bytea}, {Type: bigint}}}
	long := bytes.Repeat([]byte("0123456789"), 300)
	from := Row{Values: []types.Value{types.IntValue(1), types.BytesValue(long), types.BytesValue(long), types.IntValue(2)}}
	to := Row{Values: []types.Value{types.IntValue(1 << 40), from.Values[1], types.TextValue(string(long) + "!"), {}}}
	if delta := AppendDelta(nil, from.AppendPayload(nil, table), to.AppendPayload(nil, table)); len(delta) > 30 {
		t.Errorf("the delta has %d bytes", len(delta))
	}
}

func FuzzDelta(f *testing.F) {
	f.Add([]byte("\x00\x03ab\x02c"), []byte("\x00\x04abc"))
	f.Add([]byte{}, []byte{0xff, 0xff})
	f.Add(bytes.Repeat([]byte{0x90, 1}, 200), bytes.Repeat([]byte{0x91, 1}, 150))
	f.Fuzz(func(t *testing.T, from, to []byte) {
		if got, err := ApplyDelta(nil, from, AppendDelta(nil, from, to)); err != nil || !bytes.Equal(got, to) {
			t.Errorf("got %x, %v", got, err)
		}
		// Arbitrary bytes are refused or decoded, without a panic.
		_, _ = ApplyDelta(nil, from, to)
	})
}

// Whatever decodes as a whole decodes alike in parts, and nothing panics.
func FuzzKeyAndPayload(f *testing.F) {
	table := &schema.Table{PrimaryKey: []schema.ColumnID{0, 1, 2}, Columns: []schema.Column{
		{Type: bytea}, {Type: double}, {Type: bigint}, {Type: bytea}, {Type: bigint},
	}}
	index := &schema.Index{Columns: []schema.IndexColumn{{Column: 3, Descending: true}, {Column: 1}, {Column: 4}}}
	seed := Row{Values: []types.Value{types.TextValue("a\x00b"), types.FloatValue(-1), types.IntValue(-300), types.BytesValue(make([]byte, 200)), {}}}
	entry, _ := AppendIndexKey(nil, table, index, seed.Values)
	f.Add(AppendKey(nil, table, seed.Values), seed.AppendPayload(nil, table))
	f.Add(entry, []byte{0x80, 0})
	f.Fuzz(func(t *testing.T, key, payload []byte) {
		_, _ = DecodeIndexKey(table, index, key, make([]types.Value, len(table.Columns)))
		IndexKeyHasNull(table, index, key)
		Pad(new([]byte), table, payload)
		var whole, part Row
		p := NewProjection(table)
		p.Add(2)
		p.Add(4)
		partErr := p.Decode(&part, key, payload)
		_, field, fieldErr := BytesField(table, payload, 3)
		if whole.Decode(table, key, payload) != nil {
			return
		}
		if partErr != nil || fieldErr != nil || part.Values[4].Int != whole.Values[4].Int || !bytes.Equal(field.Bytes, whole.Values[3].Bytes) {
			t.Errorf("%v, but %v (%v) and %v (%v)", whole.Values, part.Values, partErr, field, fieldErr)
		}
	})
}
