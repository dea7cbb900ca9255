package importer

import (
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

// Any file is refused with a code, or gives a table with as many rows as were reported.
func FuzzImport(f *testing.F) {
	names := []string{"a.csv", "a.tsv", "a.jsonl", "a.json", "a.fvecs", "a.csv.gz", "a"}
	for i, seed := range []string{
		"title\n\nid;\"a \"\"b\";when\r\n1;1,5;31.01.2024\r\n2;NA;\r\n", "\xff\xfea\x00\t\x00b\x00\n\x001\x00\t\x002\x00",
		`{"a":1,"b":[1,2]}` + "\n" + `{"c":{"d":"\u00e9"},"a":null}`, `[{"a":"2024-01-02"},{"a":true}]`,
		"\x01\x00\x00\x00\x00\x00\x80\x3f\x01\x00\x00\x00\x00\x00\x00\x40", gzipped("a,b\n1,2\n"), "a|b\n\"x\n",
	} {
		f.Add(uint8(i), seed)
	}
	db := newFixture(f)
	f.Fuzz(func(t *testing.T, name uint8, content string) {
		db := fixture{t, db.db, db.session}
		report, err := db.load(db.write(names[int(name)%len(names)], content), "")
		if err != nil {
			if code := dberr.CodeOf(err); code == "" || code[0] == 'X' {
				t.Errorf("%q: %v", content, err)
			}
			return
		}
		db.expect("SELECT count(*) FROM t", "count int8 / "+strconv.FormatInt(report.Rows, 10))
		db.query("TABLE t")
		db.expect("DROP TABLE t", "")
	})
}

func TestDeepJSONIsRefused(t *testing.T) {
	db := newFixture(t)
	_, err := db.load(db.write("a.jsonl", `{"a":`+strings.Repeat("[", 1e6)+strings.Repeat("]", 1e6)+"}"), "")
	if dberr.CodeOf(err) == "" || len(err.Error()) > 600 {
		t.Errorf("got %.700v", err)
	}
}
