package row

import (
	"testing"

	"github.com/firndb/firn/internal/types"
)

func TestKeysAndFencesCanBeShown(t *testing.T) {
	for kind, texts := range map[types.Kind][]string{
		types.Int8:     {"0", "-1", "70000", "-9223372036854775808"},
		types.Float8:   {"0", "-2.5", "1e+300", "NaN", "-Infinity"},
		types.Numeric:  {"0", "100", "1.5", "-0.025", "-120.07", "0.0000001"},
		types.Text:     {"", "né"},
		types.Bytea:    {`\x0001ff00`},
		types.Interval: {"3 days 01:00:00", "-2 days"},
		types.UUID:     {"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"},
	} {
		typ := types.Type{Kind: kind}
		show := func(key []byte, descending bool) (string, []byte) {
			v, rest := CutIndexFencePart(key, typ, descending)
			if ok := v.Valid; ok && typ.Class() == types.ClassBytes {
				v, ok = typ.FromSortKey(v.Bytes)
				v.Valid = ok
			}
			if !v.Valid {
				return "?", rest
			}
			return string(typ.AppendText(nil, v)), rest
		}
		for _, text := range texts {
			v, err := typ.Parse([]byte(text))
			if err != nil {
				t.Fatal(err)
			}
			for _, descending := range []bool{false, true} {
				key := AppendIndexPart(nil, typ, descending, v)
				if got, rest := show(append(key, 7), descending); got != text || len(rest) != 1 {
					t.Errorf("%v %s reads as %s, and leaves %x", typ, text, got, rest)
				}
				for size := 1; size < len(key); size++ {
					if _, rest := show(key[:size], descending); len(rest) > 0 {
						t.Errorf("the fence %x of %v %s leaves %x", key[:size], typ, text, rest)
					}
				}
			}
		}
	}
}
