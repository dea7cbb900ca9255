package sql

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func oneOf[T any](rng *rand.Rand, items ...T) T { return items[rng.IntN(len(items))] }

// edgeValues lie where key encodings change length, sign or escape.
var edgeValues = map[string][]string{
	"i": {"-9223372036854775808", "-257", "-1", "0", "255", "256", "9223372036854775807"},
	"f": {"'-inf'", "-1.5", "'-0'", "0", "0.1", "'inf'", "'nan'"},
	"n": {"-0.1001", "-0.1", "0", "1.0", "1.00", "1.01", "100"},
	"b": {`''`, `'\x00'`, `'\x0000'`, `'\x0001'`, `'\x01'`, `'\xff'`, `'\xffff'`},
}

func randomCondition(rng *rand.Rand, column string) string {
	value := func() string {
		if rng.IntN(20) == 0 {
			return "NULL"
		} else if column == "i" && rng.IntN(8) == 0 {
			return oneOf(rng, "-0.5", "255.5", "256.0")
		}
		return oneOf(rng, edgeValues[column]...)
	}
	operator := oneOf(rng, "=", "=", "<", "<=", ">", ">=", "<>")
	return oneOf(rng,
		column+" "+operator+" "+value(),
		value()+" "+operator+" "+column,
		column+" = "+value(),
		column+" IN ("+value()+", "+value()+", "+value()+")",
		column+" BETWEEN "+value()+" AND "+value(),
		column+" IS NULL")
}

// TestKeysAgreeWithFilters asks for the same rows through keys, and in a way that none can serve.
func TestKeysAgreeWithFilters(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for round := range 6 {
		db := openDB(t)
		order := []string{"i", "f", "n", "b"}
		rng.Shuffle(len(order), func(a, b int) { order[a], order[b] = order[b], order[a] })
		key, primary := order[:1+round%3], round%2 == 0
		if primary {
			db.exec("CREATE TABLE t (i bigint, f float8, n numeric, b bytea, PRIMARY KEY (" + strings.Join(key, ", ") + "))")
		} else {
			db.exec("CREATE TABLE t (i bigint, f float8, n numeric, b bytea)")
			db.exec("CREATE INDEX ON t (" + strings.Join(key, oneOf(rng, ", ", " DESC, ")) + oneOf(rng, ")", " DESC)"))
		}
		for row := range 300 {
			var values []string
			for _, column := range order {
				values = append(values, oneOf(rng, append(edgeValues[column], "NULL")...))
			}
			_, err := db.try(fmt.Sprintf("INSERT INTO t (%s) VALUES (%s)", strings.Join(order, ", "), strings.Join(values, ", ")))
			if err != nil && !primary { // A primary key refuses repeats and NULLs.
				t.Fatal(err)
			}
			if row == 3 || row == 150 {
				db.exec("VACUUM FREEZE")
			}
		}
		for range 150 {
			var conjuncts []string
			for _, column := range slices.Concat(order[:1], order[rng.IntN(2):1+rng.IntN(3)]) {
				conjuncts = append(conjuncts, randomCondition(rng, column))
			}
			where := strings.Join(conjuncts, " AND ")
			const query = "SELECT i::text, f::text, n::text, b FROM t WHERE %s ORDER BY 1, 2, 3, 4"
			db.want(db.exec(fmt.Sprintf(query, "("+where+") IS TRUE")), fmt.Sprintf(query, where))
		}
	}
}

// TestSortsAndGroupsAgreeWithGo uses enough rows for several batches, plain and dictionary-coded.
func TestSortsAndGroupsAgreeWithGo(t *testing.T) {
	type record struct {
		id, narrow, wide int // narrow is NULL where it is zero.
		word             string
	}
	const rows = 10000
	var records []record
	for i := 1; i <= rows; i++ {
		records = append(records, record{i, i * 7 % 13, i * 7919 % 5003 * 100003, fmt.Sprint("a shared prefix ", i*31%17)})
	}
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, narrow int, wide int, word text)")
	db.exec(`INSERT INTO t SELECT i, nullif(i * 7 % 13, 0), i * 7919 % 5003 * 100003, 'a shared prefix ' || i * 31 % 17
		FROM generate_series(1, $1) i`, intArg(rows))

	for _, step := range []string{"VACUUM", "VACUUM FREEZE", "UPDATE t SET wide = wide WHERE id % 3 = 0"} {
		db.exec(step)
		for orderBy, order := range map[string]func(a, b record) int{
			"id DESC":                  func(a, b record) int { return b.id - a.id },
			"wide::float8":             func(a, b record) int { return a.wide - b.wide },
			"narrow DESC NULLS LAST":   func(a, b record) int { return b.narrow - a.narrow },
			"word DESC, wide::numeric": func(a, b record) int { return cmp.Or(cmp.Compare(b.word, a.word), a.wide-b.wide) },
		} {
			slices.SortFunc(records, func(a, b record) int { return cmp.Or(order(a, b), a.id-b.id) })
			for _, limit := range []int{1, 50, 4500, rows - 2} {
				var want []string
				for _, r := range records[2 : 2+limit] {
					want = append(want, fmt.Sprint(r.id))
				}
				db.want(strings.Join(want, "; "), fmt.Sprintf("SELECT id FROM t ORDER BY %s, id LIMIT %d OFFSET 2", orderBy, limit))
			}
		}
		for groupBy, key := range map[string]func(record) record{
			"narrow":       func(r record) record { return record{narrow: r.narrow} },
			"wide":         func(r record) record { return record{wide: r.wide} },
			"word, narrow": func(r record) record { return record{word: r.word, narrow: r.narrow} },
			"upper(word)":  func(r record) record { return record{word: r.word} },
		} {
			groups := map[record][]record{}
			for _, r := range records {
				if r.id%5 != 0 && r.word != "a shared prefix 3" {
					groups[key(r)] = append(groups[key(r)], r)
				}
			}
			want := map[int]string{}
			for _, members := range groups {
				first, sum, words := rows, 0, map[string]bool{}
				for _, r := range members {
					first, sum, words[r.word] = min(first, r.id), sum+r.wide, true
				}
				want[first] = fmt.Sprintf("%d | %d | %d | %d", first, len(members), sum, len(words))
			}
			var lines []string
			for _, first := range slices.Sorted(maps.Keys(want)) {
				lines = append(lines, want[first])
			}
			db.want(strings.Join(lines, "; "), `SELECT min(id), count(*), sum(wide), count(DISTINCT word) FROM t
				WHERE id % 5 <> 0 AND word <> 'a shared prefix 3' GROUP BY `+groupBy+" ORDER BY 1")
		}
	}
}

// A dictionary holds values that the selected rows do not, and they must not cause errors.
func TestUnselectedDictionaryEntriesCannotFail(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (s text)")
	db.exec("INSERT INTO t SELECT CASE i % 4 WHEN 0 THEN 'none' WHEN 1 THEN NULL ELSE (i % 4)::text END FROM generate_series(1, 1000) i")
	db.exec("VACUUM FREEZE")
	db.want("1250 | 250", "SELECT sum(s::int), count(s IN ('2', NULL)) FROM t WHERE s IS DISTINCT FROM 'none'")
}
