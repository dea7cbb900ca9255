package firn_test

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn"
)

func TestDriverRoundTripsValues(t *testing.T) {
	type label string
	seven := 7
	instant := time.Date(2024, 2, 29, 23, 30, 0, 123456789, time.FixedZone("", -3600))
	db := openPool(t, ":memory:")
	for _, c := range []struct {
		column    string
		arg, want any
	}{
		{"boolean", true, true},
		{"smallint", int8(-3), int64(-3)},
		{"integer", int32(math.MinInt32), int64(math.MinInt32)},
		{"integer", "12", int64(12)},
		{"integer", &seven, int64(7)},
		{"integer", (*int)(nil), nil},
		{"bigint", uint(math.MaxInt64), int64(math.MaxInt64)},
		{"bigint", sql.NullInt64{Int64: 5, Valid: true}, int64(5)},
		{"real", float32(0.1), float64(float32(0.1))},
		{"float8", math.Inf(-1), math.Inf(-1)},
		{"numeric", uint64(math.MaxUint64), "18446744073709551615"},
		{"numeric(6,2)", 0.1, "0.10"},
		{"numeric(6,2)", "1234.567", "1234.57"},
		{"text", "", ""},
		{"text", label("snö"), "snö"},
		{"text", []byte(`{"a":"\n"}`), `{"a":"\n"}`},
		{"text", nil, nil},
		{"bytea", []byte{0, '\\', 255}, []byte{0, '\\', 255}},
		{"bytea", []byte{}, []byte{}},
		{"bytea", []byte(nil), nil},
		{"date", "2024-02-29", time.Date(2024, 2, 29, 0, 0, 0, 0, time.UTC)},
		{"timestamptz", instant, instant.UTC().Truncate(time.Microsecond)},
		{"timestamptz", time.Time{}, time.Time{}},
		{"vector(2)", []float32{1, -2.5}, "[1,-2.5]"},
		{"vector(2)", firn.Vector{3, 4}, "[3,4]"},
		{"vector(2)", &firn.Vector{3, 4}, "[3,4]"},
		{"vector(2)", firn.Vector(nil), nil},
	} {
		db.exec("CREATE TABLE t (v " + c.column + ")")
		db.exec("INSERT INTO t VALUES ($1)", c.arg)
		var got any
		if db.check(db.QueryRow("SELECT v FROM t").Scan(&got)); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%#v came back from a %s as %#v, want %#v", c.arg, c.column, got, c.want)
		}
		db.exec("DROP TABLE t")
	}
}

func TestDriverRefusesBadArguments(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (i smallint, s text, at timestamptz, v vector(2))")
	for _, c := range []struct {
		column, state string
		args          []any
	}{
		{"i", "42P02", nil},
		{"i", "42P02", []any{1, 2}},
		{"i", "0A000", []any{sql.Named("i", 1)}},
		{"i", "42804", []any{struct{}{}}},
		{"i", "22003", []any{1 << 15}},
		{"i", "22P02", []any{"one"}},
		{"s", "22021", []any{"\xff"}},
		{"at", "22008", []any{time.Date(300000, 1, 1, 0, 0, 0, 0, time.UTC)}},
		{"v", "22000", []any{[]float32{}}},
		{"v", "22000", []any{[]float32{1, 2, 3}}},
		{"v", "22000", []any{[]float32{1, float32(math.NaN())}}},
		{"v", "22000", []any{&firn.Vector{1, float32(math.Inf(1))}}},
	} {
		_ = db.refuse(c.state, "INSERT INTO t ("+c.column+") VALUES (?)", c.args...)
	}
	_ = db.refuse("42P02", "", 1)
	db.want("0", "SELECT count(*) FROM t")
}

func TestDriverCopiesWhatOutlivesACall(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int PRIMARY KEY, b bytea)")
	db.exec("INSERT INTO t SELECT n, n::text::bytea FROM generate_series(1, 10000) AS n")
	tx := db.begin(sql.TxOptions{})
	arg := []byte("argument")
	rows, err := tx.Query("SELECT id, b, $1, $2 FROM t", arg, "text")
	tx.check(err)
	clear(arg)
	tx.want("other", "SELECT $1", "other")

	got := map[int][]byte{}
	for rows.Next() {
		var (
			id     int
			b      []byte
			echoes [2]string
		)
		if tx.check(rows.Scan(&id, &b, &echoes[0], &echoes[1])); echoes != [2]string{"argument", "text"} {
			t.Fatalf("the arguments became %q", echoes)
		}
		got[id] = b
	}
	tx.check(errors.Join(rows.Err(), tx.Commit()))
	for id := 1; id <= 10000; id++ {
		if string(got[id]) != fmt.Sprint(id) {
			t.Fatalf("row %d holds %q", id, got[id])
		}
	}
}

func TestDriverScansTimesFromAnywhere(t *testing.T) {
	instant := time.Date(1969, 7, 20, 22, 17, 40, 5000, time.FixedZone("", 2*3600))
	for _, column := range []string{"timestamptz", "timestamp with time zone", "timestamp", "timestamp without time zone"} {
		db := openPool(t, ":memory:")
		db.exec("CREATE TABLE t (at " + column + ", made " + column + " DEFAULT now())")
		before := time.Now().Truncate(time.Microsecond)
		var returned, made, selected, greatest time.Time
		db.check(db.QueryRow("INSERT INTO t (at) VALUES ($1) RETURNING at, made", instant).Scan(&returned, &made))
		db.check(db.QueryRow("SELECT at FROM t WHERE at = $1", instant).Scan(&selected))
		db.check(db.QueryRow("SELECT max(at) FROM t").Scan(&greatest))
		if !returned.Equal(instant) || !selected.Equal(instant) || !greatest.Equal(instant) {
			t.Errorf("%s: got %v, %v and %v", column, returned, selected, greatest)
		}
		if made.Before(before) || made.After(time.Now()) {
			t.Errorf("%s: the default is %v, at about %v", column, made, before)
		}
	}
}

func TestDriverDescribesColumns(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec(`CREATE TABLE t (a boolean, b integer, c real, d numeric(10,2), e varchar(5), f bytea,
		g date, h timestamptz, "I" vector(3), j char(2), k uuid, l json, m jsonb, n interval, o serial)`)
	rows, err := db.Query("SELECT * FROM t")
	db.check(err)
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	db.check(errors.Join(err, rows.Err()))
	var got []string
	for _, c := range columns {
		text := fmt.Sprint(c.Name(), " ", c.DatabaseTypeName(), " ", c.ScanType())
		if n, ok := c.Length(); ok {
			text += fmt.Sprint(" ", n)
		}
		if precision, scale, ok := c.DecimalSize(); ok {
			text += fmt.Sprint(" ", precision, scale)
		}
		got = append(got, text)
	}
	want := []string{
		"a BOOL bool", "b INT4 int64", "c FLOAT4 float64", "d NUMERIC string 10 2", "e VARCHAR string 5",
		"f BYTEA []uint8 9223372036854775807", "g DATE time.Time", "h TIMESTAMPTZ time.Time", "I VECTOR firn.Vector 3",
		"j BPCHAR string 2", "k UUID string", "l JSON []uint8 9223372036854775807", "m JSONB []uint8 9223372036854775807",
		"n INTERVAL string", "o INT4 int64",
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got\n%s", strings.Join(got, "\n"))
	}
}

func TestDriverPassesDocumentsAndIdentifiers(t *testing.T) {
	const id = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id uuid PRIMARY KEY, plain json, parsed jsonb, code char(3), span interval)")
	document := json.RawMessage(`{"b":1,"a":[]}`)
	db.exec("INSERT INTO t VALUES ($1, $2, $3, $4, $5)", id, document, []byte(document), "a", "90 minutes")
	var (
		plain json.RawMessage
		texts [4]string
	)
	db.check(db.QueryRow("SELECT * FROM t WHERE id = $1 AND parsed = $2 AND code = $3", id, document, "a").
		Scan(&texts[0], &plain, &texts[1], &texts[2], &texts[3]))
	if !slices.Equal(plain, document) || texts != [4]string{id, `{"a": [], "b": 1}`, "a  ", "01:30:00"} {
		t.Fatalf("got %s and %q", plain, texts)
	}
}

func TestVectorScansExactly(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int, v vector(3))")
	far := firn.Vector{math.MaxFloat32, math.SmallestNonzeroFloat32, 1.0 / 3}
	near := firn.Vector{0.1, -2, 16777217}
	db.exec("INSERT INTO t VALUES (1, $1), (2, $2), (3, NULL)", far, near)

	var v firn.Vector
	db.check(db.QueryRow("SELECT v FROM t ORDER BY v <-> $1 LIMIT 1", []float32{0, 0, 0}).Scan(&v))
	first := v
	db.check(db.QueryRow("SELECT v FROM t WHERE id = 1").Scan(&v))
	if !slices.Equal(first, near) || !slices.Equal(v, far) {
		t.Fatalf("got %v and %v", first, v)
	}
	if db.check(db.QueryRow("SELECT v FROM t WHERE id = 3").Scan(&v)); v != nil {
		t.Fatalf("NULL became %v", v)
	}
	if db.check(db.QueryRow("SELECT vector_send(v) FROM t WHERE id = 1").Scan(&v)); !slices.Equal(v, far) {
		t.Fatalf("the binary form gave %v", v)
	}
	db.want(`\x000200003f800000c0000000`, "SELECT vector_send('[1,-2]')::text")
	db.wantState(db.QueryRow(`SELECT '\x000100007fc00000'::bytea`).Scan(&v), "22000", "NaN")
	db.wantState(db.QueryRow(`SELECT '\x000200003f800000'::bytea`).Scan(&v), "22P02", "vector")
	db.wantState(db.QueryRow("SELECT 1").Scan(&v), "42804", "int64")
	db.wantState(db.QueryRow("SELECT 'x'").Scan(&v), "22P02", "vector")
}

// cents is a decimal type as other packages have them.
type cents struct{ n int64 }

func (c *cents) Decompose([]byte) (form byte, negative bool, coefficient []byte, exponent int32) {
	return 0, c.n < 0, big.NewInt(c.n).Bytes(), -2
}

func TestDriverTakesAndDescribesDecimals(t *testing.T) {
	db := openPool(t, ":memory:")
	db.want("-1234.50 0.00 <nil> numeric", "SELECT $1, $2, $3, pg_typeof($1)", &cents{-123450}, &cents{}, (*cents)(nil))
	rows, err := db.Query("SELECT 1.5")
	db.check(err)
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	db.check(errors.Join(err, rows.Err()))
	if precision, scale, ok := columns[0].DecimalSize(); precision != math.MaxInt64 || scale != math.MaxInt64 || !ok {
		t.Errorf("a numeric without limits has %d, %d, %v", precision, scale, ok)
	}
}
