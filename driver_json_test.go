package firn_test

import (
	"database/sql"
	"encoding/json"
	"testing"
)

func TestDriverPassesJSONAndUUIDs(t *testing.T) {
	db, err := sql.Open("firn", ":memory:")
	check(t, err)
	defer func() { check(t, db.Close()) }()
	const id = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
	_, err = db.Exec("CREATE TABLE t (id uuid PRIMARY KEY, b jsonb, j json, c char(3))")
	check(t, err)
	_, err = db.Exec("INSERT INTO t VALUES (?, ?, ?, ?)", id, json.RawMessage(`{"k":[1,2],"a":0}`), `{ "x":1 }`, "a")
	check(t, err)

	var b json.RawMessage
	var gotID, j, c string
	var second int
	row := db.QueryRow("SELECT *, (b -> ? ->> ?)::int FROM t WHERE id = ? AND b ? ? AND b @> ? AND c = ?", "k", 1, []byte(id), "a", []byte(`{"a":0}`), "a")
	check(t, row.Scan(&gotID, &b, &j, &c, &second))
	if gotID != id || string(b) != `{"a": 0, "k": [1, 2]}` || j != `{ "x":1 }` || c != "a  " || second != 2 {
		t.Errorf("got %q, %s, %s, %q, %d", gotID, b, j, c, second)
	}
}
