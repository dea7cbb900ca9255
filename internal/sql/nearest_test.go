package sql

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/invariants"
)

// TestNearestAgainstSort compares exact searches with the scan and sort that adding
// zero to the distance forces. The coordinates are few, so that ties abound.
func TestNearestAgainstSort(t *testing.T) {
	db, rng := openDB(t), rand.New(rand.NewPCG(1, 2))
	db.exec("CREATE TABLE p (id int PRIMARY KEY, shop int, name text, e vector(3)) WITH (history = '1 day')")
	db.exec("CREATE INDEX ON p (shop)")
	db.exec("CREATE INDEX ON p USING hnsw (e vector_l2_ops)")
	db.exec("CREATE TABLE tag (id int, n int)")
	db.exec("INSERT INTO tag SELECT i / 2 * 13, i FROM generate_series(1, 80) i")
	db.exec("SET enable_indexscan = off")
	for part := range 3 {
		db.exec("VACUUM FREEZE")
		db.exec(`INSERT INTO p SELECT i, i % 17, md5(i::text), CASE WHEN i % 31 > 0 THEN ARRAY[i % 5 - 2, i % 7 - 3, i % 11 - 5]::vector END
			FROM generate_series($1, 600, 3) i`, intArg(int64(part)))
		db.exec("UPDATE p SET e = e + e WHERE id % 23 = $1", intArg(int64(part)))
	}
	then := db.exec("SELECT now()")
	db.exec("DELETE FROM p WHERE id % 9 = 0")
	sources := []string{
		"p", "p", "p FOR SYSTEM_TIME AS OF '" + then + "'", "p FOR SYSTEM_TIME ALL",
		"p JOIN tag USING (id)", "tag JOIN p ON p.id + 1 = tag.id", "p LEFT JOIN tag USING (id)", "tag LEFT JOIN p USING (id)",
		"p JOIN tag a USING (id) JOIN tag b ON b.n = a.n + 1", "p JOIN (SELECT id FROM p ORDER BY e <+> '[1,1,1]', id LIMIT 50) near USING (id)",
	}
	conditions := []string{
		"true", "true", "false", "shop = 3", "shop IN (1, 2) OR p.id < 20", "p.id BETWEEN 100 AND 300", "p.id = 77", "p.id % 50 = 0",
		"name LIKE 'a%'", "e IS NULL OR shop = 1", "p.id IN (SELECT n FROM tag)", "NOT EXISTS (SELECT 1 FROM tag t WHERE t.n = shop)",
		"DISTANCE < 1.5", "4 >= DISTANCE", "DISTANCE > 3", "DISTANCE <= 'NaN'", "p._valid_to IS NULL",
	}
	pick := func(list ...string) string { return list[rng.IntN(len(list))] }
	queries := 300
	if invariants.Enabled {
		queries = 50
	}
	for range queries {
		query := fmt.Sprintf("SELECT p.id, 1 - DISTANCE, %s FROM %s WHERE (%s) AND (%s) ORDER BY DISTANCE, p.id %s, 3 LIMIT %s OFFSET %s",
			pick("name", "e", "p._valid_from"), pick(sources...), pick(conditions...), pick(conditions...), pick("ASC", "DESC"),
			pick("1", "3", "10", "70", "5000", "NULL"), pick("0", "0", "5"))
		distance := fmt.Sprintf("(e %s $1)", pick("<->", "<=>", "<#>", "<+>"))
		arg := stringArg(pick("[0,0,0]", "[1,2,3]", "[-2,0.5,1]", "[9,9,9]"))
		want := db.exec(strings.ReplaceAll(query, "DISTANCE", "("+distance+" + 0)"), arg)
		db.want(want, strings.ReplaceAll(query, "DISTANCE", distance), arg)
	}
}
