package types

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

func TestTextInputAndOutput(t *testing.T) {
	for _, c := range []struct {
		typ   Type
		cases []string // Input, then its output or error code.
	}{
		{Type{Kind: Bool}, []string{" TRUE ", "t", "of", "f", "n", "f", "o", "22P02", "", "22P02"}},
		{Type{Kind: Int2}, []string{"-32768", "-32768", "+007", "7", "32768", "22003", "1_0", "22P02", "-", "22P02"}},
		{Type{Kind: Int8}, []string{
			"-9223372036854775808", "-9223372036854775808", "9223372036854775808", "22003", "18446744073709551617", "22003",
		}},
		{Type{Kind: Float4}, []string{"0.1", "0.1", "0.0001", "0.0001", "1000000", "1e+06", "1e39", "22003", "1e-50", "22003"}},
		{Type{Kind: Float8}, []string{"-0", "-0", "nan", "NaN", "-INF", "-Infinity", "0e5", "0", "5e-324", "5e-324", "0x10", "22P02"}},
		{Type{Kind: Numeric}, []string{
			"001.500", "1.500", "-.05", "-0.05", "1.", "1", "1.5e3", "1500", "15e-3", "0.015", "-0.00", "0.00",
			".", "22P02", "1e", "22P02", "", "22P02", "1e999999", "22003", "NaN", "0A000",
		}},
		{Type{Kind: Numeric, Length: 4, Scale: 2}, []string{"-1.005", "-1.01", "0", "0.00", "-0.004", "0.00", "99.995", "22003"}},
		{Type{Kind: Numeric, Length: 2, Scale: -2}, []string{"1250", "1300", "9950", "22003"}},
		{Type{Kind: Text}, []string{" é ", " é ", "a\x00", "22021", "\xc3", "22021"}},
		{Type{Kind: Varchar, Length: 2}, []string{"éé", "éé", "ab  ", "ab", "abc", "22001"}},
		{Type{Kind: Bytea}, []string{`\x0A ff`, `\x0aff`, `a\\\377`, `\x615cff`, "", `\x`, `\x1`, "22023", `\400`, "22P02"}},
		{Type{Kind: Date}, []string{
			"2024-2-29", "2024-02-29", "4714-11-24 BC", "4714-11-24 BC", "4714-11-23 BC", "22008", "5874897-12-31", "5874897-12-31",
			"2023-02-29", "22008", "0000-01-01", "22008", "24-01-01", "22008", "2024-01-011", "22007", "today", "0A000",
		}},
		{Type{Kind: Timestamp}, []string{
			"1969-12-31T23:59:59.999999+09", "1969-12-31 23:59:59.999999", "2024-01-01 23:59:59.9999996", "2024-01-02 00:00:00",
			"294246-12-31 23:59", "294246-12-31 23:59:00", "294247-01-01", "22008", "2024-01-01 10", "22007",
		}},
		{Type{Kind: TimestampTZ}, []string{
			"2024-01-01 00:00+530", "2023-12-31 18:30:00+00", "2024-01-01 00:00:00.50Z", "2024-01-01 00:00:00.5+00",
			"0001-01-01 00:00:00+00 BC", "0001-01-01 00:00:00+00 BC", "2024-01-01 00:00 Mars", "22007",
		}},
		{Type{Kind: Vector, Length: 2}, []string{"[ 1., -2e-1 ]", "[1,-0.2]", "[1]", "22000", "[1,nan]", "22000", "[1,,2]", "22P02", "[", "22P02"}},
	} {
		for i := 0; i < len(c.cases); i += 2 {
			v, err := c.typ.Parse([]byte(c.cases[i]))
			got := string(dberr.CodeOf(err))
			if err == nil {
				got = string(c.typ.AppendText(nil, v))
			}
			if got != c.cases[i+1] {
				t.Errorf("%s %q: got %s, want %s", c.typ, c.cases[i], got, c.cases[i+1])
			}
		}
	}
}

func TestNamesLeadBackToTheirKinds(t *testing.T) {
	for k := Bool; k <= Vector; k++ {
		if KindNamed(k.String()) != k || KindNamed(k.ShortName()) != k {
			t.Errorf("%s (%s)", k, k.ShortName())
		}
	}
}

func TestFloatOrder(t *testing.T) {
	ascending := []float64{math.Inf(-1), -1, 0, 1, math.Inf(1), math.NaN()}
	for i, a := range ascending {
		for j, b := range ascending {
			if got := CompareFloats(a, b); (got < 0) != (i < j) || (got > 0) != (i > j) {
				t.Errorf("%v against %v: %d", a, b, got)
			}
		}
	}
}

// randomNumeric draws from few digits, so that numbers often share a prefix or are equal.
func randomNumeric(t *testing.T, rng *rand.Rand) (stored []byte, exact *big.Rat) {
	var text strings.Builder
	text.WriteString([]string{"", "-"}[rng.IntN(2)])
	for range 1 + rng.IntN([]int{3, 45}[rng.IntN(2)]) {
		text.WriteByte("00159"[rng.IntN(5)])
	}
	text.WriteString("e" + strconv.Itoa(rng.IntN(9)-6))
	v, err := Type{Kind: Numeric}.Parse([]byte(text.String()))
	if err != nil {
		t.Fatal(err)
	}
	exact, _ = new(big.Rat).SetString(text.String())
	return v.Bytes, exact
}

func TestNumericsAgainstRationals(t *testing.T) {
	rng, numeric := rand.New(rand.NewPCG(1, 2)), Type{Kind: Numeric}
	for range 20000 {
		a, exactA := randomNumeric(t, rng)
		b, exactB := randomNumeric(t, rng)
		if got := bytes.Compare(numeric.SortKey(a), numeric.SortKey(b)); got != exactA.Cmp(exactB) {
			t.Fatalf("%v against %v: the stored forms compare as %d", exactA, exactB, got)
		}
		check := func(name string, want *big.Rat, op func(x, y *Decimal)) {
			var x, y Decimal
			op(x.Decode(a), y.Decode(b))
			stored, err := x.Encode(nil, numeric)
			rounded := want.FloatString(x.scale) // Like numeric, it rounds halves away from zero.
			if strings.Trim(rounded, "-0.") == "" {
				rounded = strings.TrimPrefix(rounded, "-")
			}
			if got := numeric.AppendText(nil, BytesValue(stored)); string(got) != rounded || err != nil {
				t.Fatalf("%s of %v and %v: got %s, %v; want %s", name, exactA, exactB, got, err, rounded)
			}
		}
		check("sum", new(big.Rat).Add(exactA, exactB), (*Decimal).Add)
		check("product", new(big.Rat).Mul(exactA, exactB), (*Decimal).Mul)
		check("rounding", exactA, func(x, _ *Decimal) { x.Round(1, HalfUp) })
		if exactB.Sign() != 0 {
			check("quotient", new(big.Rat).Quo(exactA, exactB), func(x, y *Decimal) { _ = x.Div(y) })
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"t", "-12", "1.5e3", `\x01`, "2024-01-02 03:04:05.6+07", "[1,2]",
		"1 year -2 mons 3 days 04:05:06.7 ago", "P1Y2M3DT4H5M6.5S", "Jan 8 1999 BC", "2024-03-31 02:30 Europe/Paris", "-infinity",
		"{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}", `{"a":[1.0,"\u00e9"]}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		for k := Bool; k <= JSONB; k++ {
			typ := Type{Kind: k}
			v, err := typ.Parse(text)
			if err != nil {
				if dberr.CodeOf(err) == "" {
					t.Errorf("%s %q: %v has no code", typ, text, err)
				}
				continue
			}
			printed := typ.AppendText(nil, v)
			if again, err := typ.Parse(printed); err != nil || typ.Compare(v, again) != 0 {
				t.Errorf("%s %q prints as %q, which reads back as %v, %v", typ, text, printed, again, err)
			}
		}
	})
}
