package complete

import (
	"os"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/sql/parser"
)

func TestComplete(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, err := range []error{os.Mkdir("data dir", 0o700), os.WriteFile("data dir/it's.csv", nil, 0o600), os.WriteFile("load.sql", nil, 0o600)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	c := Completer{
		Commands: map[string]string{`\i`: "FILE", `\import`: "FILE TABLE", `\d`: "[NAME]", `\x`: "[on|off]", `\h`: "[STATEMENT]", `\copy`: ""},
		Relations: []Relation{
			{Name: "flights", Kind: parser.TableKind, Columns: []string{"name", "dep_time", "dep_delay", "order"}},
			{Name: "My Peaks", Kind: parser.TableKind, Columns: []string{"Height", "nation"}},
			{Name: "flights_idx", Kind: parser.IndexKind},
			{Name: "firn_stats", Kind: parser.ViewKind, System: true},
		},
		Formers: []string{"fleet", "fleet"},
	}
	// A | is the cursor. After => come the line up to the cursor, and the choices.
	for line := range strings.Lines(strings.TrimSpace(`
SEL| => SELECT |
sel| => select |
Sel| => SELECT |
SELECT 1; ins| => SELECT 1; insert |
CREATE T| => CREATE TABLE |
insert | => insert into |
SELECT * FR| => SELECT * FROM |
SELECT * FROM f| => SELECT * FROM flights |
SELECT * FROM FL| => SELECT * FROM flights |
SELECT * FROM fi| => SELECT * FROM firn_stats |
SELECT * FROM | => SELECT * FROM |"My Peaks",flights
SELECT * FROM flights, my| => SELECT * FROM flights, "My Peaks" |
SELECT * FROM "My P| => SELECT * FROM "My Peaks" |
SELECT * FROM "my| => SELECT * FROM "my|
SELECT * FROM flights WH| => SELECT * FROM flights WHERE |
SELECT na| FROM flights => SELECT name|
SELECT na| => SELECT na|name,nation
SELECT * FROM flights WHERE de| => SELECT * FROM flights WHERE dep_|dep_delay,dep_time
SELECT * FROM flights ORDER BY ord| => SELECT * FROM flights ORDER BY "order"|
SELECT p.n| FROM flights f, "My Peaks" AS p => SELECT p.nation|
UPDATE "My Peaks" SET h| => UPDATE "My Peaks" SET "Height"|
DROP INDEX IF EXISTS f| => DROP INDEX IF EXISTS flights_idx |
CREATE INDEX ON f| => CREATE INDEX ON flights |
SELECT 'sel| => SELECT 'sel	|
SELECT E'sel| => SELECT E'sel	|
-- sel| => -- sel	|
| => 	|
COPY flights FROM 'lo| => COPY flights FROM 'load.sql' |
PURGE TABLE | => PURGE TABLE fleet |
PURGE TABLE IF EXISTS a, f| => PURGE TABLE IF EXISTS a, fleet |
VACUUM fr| => VACUUM freeze |
VACUUM fl| => VACUUM flights |
BACKUP | => BACKUP TO |
COPY flights | => COPY flights |FROM,TO
COPY flights (nam| => COPY flights (name|
COPY (SELECT * FROM fl| => COPY (SELECT * FROM flights |
COPY (SELECT * FROM flights) TO | => COPY (SELECT * FROM flights) TO STDOUT |
COPY flights FROM s| => COPY flights FROM stdin |
COPY flights TO STDOUT (FORM| => COPY flights TO STDOUT (FORMAT |
COPY flights TO STDOUT (FORMAT c| => COPY flights TO STDOUT (FORMAT csv |
COPY flights TO 'f' (HEADER, FORCE_Q| => COPY flights TO 'f' (HEADER, FORCE_QUOTE |
\copy flights to s| => \copy flights to stdout |
\copy (select * from fl| => \copy (select * from flights |
\import a.csv t sep| => \import a.csv t separator=|
\inspect flights k| => \inspect flights key |
\dump flights my| => \dump flights "My Peaks" |
\im| => \import |
\i l| => \i load.sql |
\import d| => \import 'data dir/|
\import 'data dir/| => \import 'data dir/it''s.csv' |
\import 'data dir/it''s.csv' m| => \import 'data dir/it''s.csv' "My Peaks" |
\copy fl| => \copy flights |
\copy flights from l| => \copy flights from load.sql |
\d+ flights_| => \d+ flights_idx |
\x of| => \x off |
\h create v| => \h create view |`)) {
		typed, want, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " => ")
		before, after, _ := strings.Cut(typed, "|")
		r := c.Complete("", before, after)
		if got := before[:len(before)-r.Erase] + r.Text + "|" + strings.Join(r.Choices, ","); got != want {
			t.Errorf("%s\ngot  %s\nwant %s", typed, got, want)
		}
	}
	if r := c.Complete("SELECT *\nFROM\n", " fl", ""); r.Text != "flights " {
		t.Errorf("on a later line: got %+v", r)
	}
}
