package importer

import (
	"errors"
	"io"
	"strings"
	"testing"
)

func TestJSONTypes(t *testing.T) {
	const rows = `{"n":1,"zip":"12345","day":"31/01/2024","any":"x","mixed":1,"text":""}
{"n":1.5,"zip":"NA","day":null,"any":{"b":[1, 2]},"mixed":"y","Late":true}`
	const want = `n float8|zip text|day date|any jsonb|mixed text|text text|late bool / ` +
		`1.5|NA|∅|{"b": [1, 2]}|y|∅|t / 1|12345|2024-01-31|"x"|1||∅`
	for name, content := range map[string]string{
		"a.jsonl":  rows,
		"a.json":   "[\n" + strings.ReplaceAll(strings.ReplaceAll(rows, "\n", ",\n"), `,"`, ",\n  \"") + "\n]\n",
		"nameless": gzipped("\ufeff" + rows),
	} {
		f := newFixture(t)
		for range 2 { // A new table, and then the one that exists.
			f.query("DELETE FROM t")
			if _, err := f.load(f.write(name, content), ""); err != nil {
				t.Fatal(err)
			}
			f.expect("SELECT * FROM t", want)
		}
	}
}

func TestJSONIntoDeclaredTypes(t *testing.T) {
	f := newFixture(t)
	f.query("CREATE TABLE t (id int, e vector(2), doc json, note text)")
	must(f.load(f.write("a.jsonl", `{"ID":"7","e":[1, 2.5e0],"doc":"a\"b","note":{"k": 1}}`), ""))
	f.expect("SELECT * FROM t", `id int4|e vector|doc json|note text / 7|[1,2.5]|"a\"b"|{"k": 1}`)
	for content, want := range map[string]string{
		"{\"id\":1}\n{\"e\":[1]}":  `line 2, key "e"`,
		"{\"id\":1}\n{\"nope\":1}": `line 2, key "nope": table "t" has no column`,
	} {
		if _, err := f.load(f.write("a.jsonl", content), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}

// Tiny buffers put a boundary at every place in an object.
func TestObjectsAcrossBuffers(t *testing.T) {
	const text = "[{\"a\":\"}\\\"\\\\\"},\r\n\r\n{\"a\":\n{\"b\":[]}}\r,{\"a\":2}]"
	for size := 2; size < len(text); size++ {
		o := &objects{index: map[string]int{}}
		must(0, o.start(strings.NewReader(text)))
		o.buf = o.buf[:size]
		var got string
		fields, err := o.read()
		for ; err == nil; fields, err = o.read() {
			got += o.where() + ": " + string(fields[0].text) + "; "
		}
		if want := `line 1, object 1: }"\; line 3, object 2: {"b":[]}; line 5, object 3: 2; `; got != want || !errors.Is(err, io.EOF) {
			t.Errorf("buffer of %d: got %s%v", size, got, err)
		}
	}
}
