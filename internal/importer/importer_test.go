package importer

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/sql"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// fixture is a database in memory. Its imports go into table t.
type fixture struct {
	tb      testing.TB
	db      *engine.Engine
	session *sql.Session
}

func newFixture(tb testing.TB) fixture {
	db := must(engine.Open("", engine.Options{}))
	f := fixture{tb, db, sql.NewSession(db)}
	tb.Cleanup(func() {
		for _, err := range []error{f.session.Close(), db.Close()} {
			if err != nil {
				tb.Error(err)
			}
		}
	})
	return f
}

func (f fixture) write(name, content string) string {
	path := filepath.Join(f.tb.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		f.tb.Fatal(err)
	}
	return path
}

func (f fixture) load(path, options string) (report *Report, err error) {
	o, err := ParseOptions(strings.Fields(options))
	if err != nil {
		return nil, err
	}
	err = f.session.Do(f.tb.Context(), func(st *engine.Statement) (err error) {
		report, err = Import(f.tb.Context(), f.db, st, path, "t", o)
		return err
	})
	return report, err
}

// query returns the columns and then the rows, sorted, with a slash between them.
func (f fixture) query(text string) string {
	result, err := must(f.session.Prepare(text)).Run(f.tb.Context(), nil)
	if err != nil {
		return err.Error()
	}
	defer result.Close()
	var header, rows []string
	for _, c := range result.Columns() {
		header = append(header, c.Name+" "+c.Type.Kind.ShortName())
	}
	for batch := must(result.Next()); batch != nil; batch = must(result.Next()) {
		for i := range batch.Len {
			row := slices.Repeat([]string{"∅"}, len(header))
			for j, c := range result.Columns() {
				if v := batch.Columns[j].Value(i); v.Valid {
					row[j] = string(c.Type.AppendText(nil, v))
				}
			}
			rows = append(rows, strings.Join(row, "|"))
		}
	}
	slices.Sort(rows)
	return strings.Join(append([]string{strings.Join(header, "|")}, rows...), " / ")
}

func (f fixture) expect(text, want string) {
	f.tb.Helper()
	if got := f.query(text); got != want {
		f.tb.Errorf("%s\ngot  %q\nwant %q", text, got, want)
	}
}

func gzipped(content string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	must(w.Write([]byte(content)))
	must(0, w.Close())
	return b.String()
}

func fvecs(vectors ...[]float32) string {
	var b []byte
	for _, v := range vectors {
		b = must(binary.Append(binary.LittleEndian.AppendUint32(b, uint32(len(v))), binary.LittleEndian, v))
	}
	return string(b)
}

func TestSameTableHoweverItIsSaved(t *testing.T) {
	const clean = "id,name,price\n1,Zoë,1.5\n2,\"a, b\",\n"
	utf16 := "\xff\xfe"
	for _, r := range clean {
		utf16 += string([]byte{byte(r), 0})
	}
	for name, c := range map[string]struct{ content, options string }{
		"clean":             {clean, ""},
		"byte-order mark":   {"\ufeff" + clean, ""},
		"UTF-16":            {utf16, ""},
		"code page":         {strings.ReplaceAll(clean, "ë", "\xeb"), ""},
		"named code page":   {strings.ReplaceAll(clean, "ë", "\x91"), "encoding=macintosh"},
		"UTF-16, no mark":   {utf16[2:], ""},
		"a detected title":  {"\"Sales\" of 2024\n\n" + clean, ""},
		"a padded title":    {"Sales,,\n,,\n" + clean, ""},
		"comments":          {"# From: a, b\n# To: c\n" + clean, ""},
		"a code fence":      {"```csv\n" + clean + "```\n", ""},
		"decimal commas":    {"Sales\nid;name;price\n1;Zoë;1,5\n2;a, b;\n", ""},
		"JSON Lines":        {`{"id":1,"name":"Zo\u00eb","price":1.5}` + "\r\n \n" + `{"name":"a, b","id":2}`, "format=jsonl"},
		"gzip":              {gzipped(clean), ""},
		"CRLF":              {strings.ReplaceAll(clean, "\n", "\r\n"), ""},
		"CR":                {strings.ReplaceAll(clean, "\n", "\r"), ""},
		"no last line end":  {strings.TrimSpace(clean), ""},
		"empty rows":        {"\nid,name,price\n1,Zoë,1.5\n \n,,\n2,\"a, b\",\n\n", ""},
		"tabs":              {"id\tname\tprice\n1\tZoë\t1.5\n2\ta, b\t\n", ""},
		"semicolons":        {"id;name;price\n1;Zoë;1.5\n2;a, b;NA\n", ""},
		"bars":              {"id|name|price\n1|Zoë|1.5\n2|a, b|\\N\n", ""},
		"named separator":   {"id:name:price\n1:Zoë:1.5\n2:a, b:-\n", "separator=: null=-"},
		"Excel's sep line":  {"sep=:\r\nid:name:price\n1:Zoë:1.5\n2:a, b:\n", ""},
		"spaces":            {"id, name, price\n1, Zoë, 1.5\n2, \"a, b\", \n", ""},
		"all quoted":        {`"id","name","price"` + "\n" + `"1","Zoë","1.5"` + "\n" + `"2","a, b","NA"`, ""},
		"a last separator":  {strings.ReplaceAll(clean, "\n", ",\n"), ""},
		"capitals in names": {strings.Replace(clean, "id,name", "ID ,Name", 1), ""},
		"a title":           {"\"Sales\" of 2024\n\n" + clean, "skip=1"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			if _, err := f.load(f.write("a.csv", c.content), c.options); err != nil {
				t.Fatal(err)
			}
			f.expect("SELECT * FROM t", "id int8|name text|price float8 / 1|Zoë|1.5 / 2|a, b|∅")
		})
	}
}

func TestDecisions(t *testing.T) {
	long := strings.Repeat("x", 63)
	for _, c := range []struct{ name, content, options, want, note string }{
		{"empty text is not NULL", "a,b\n1,\"\"\n2,\n3,4\n", "", "a int8|b text / 1| / 2|∅ / 3|4", `because of "" on line 2`},
		{"NA stays in text", "a,b\nNA,NA\nDE,2\n", "", "a text|b int8 / DE|2 / NA|∅", "null=NA"},
		{"null= reaches text", "a,b\nNA,1\n\"NA\",2\n", "null=NA", "a text|b int8 / NA|2 / ∅|1", ""},
		{"a number as NULL", "a,b\n-999,1\n5,2\n", "null=-999", "a int8|b int8 / 5|2 / ∅|1", ""},
		{"line ends in quotes", "a,b\r\n1,\"x\r\ny\"\"\"\r\n", "", "a int8|b text / 1|x\r\ny\"", ""},
		{"a quote inside a bare field", "a,b\n1,5\" disk\n", "", "a int8|b text / 1|5\" disk", ""},
		{"quotes as text", "a\tb\n1\t\"Hi\" there\n", "quotes=off", "a int8|b text / 1|\"Hi\" there", ""},
		{"spaces in text", "a,b\n 1 , x \n", "", "a int8|b text / 1| x ", "spaces around"},
		{"one column", "a\n1\n\n2\n", "", "a int8 / 1 / 2 / ∅", ""},
		{"only a header", "a,b\n", "", "a text|b text", ""},
		{"no header", "1,x\n2,y\n", "header=off", "column1 int8|column2 text / 1|x / 2|y", ""},
		{"years as names", "land,2023\nCH,5\n", "header=on", "land text|2023 int8 / CH|5", ""},
		{"row labels", ",a\n0,x\n", "", "column1 int8|a text / 0|x", ""},
		{"a repeated name", "a,A\n1,2\n", "", "a int8|a_2 int8 / 1|2", `called "a_2"`},
		{"a hidden column's name", "_tier\nx\n", "", "_tier_2 text / x", `called "_tier_2"`},
		{"long names", long + "y," + long + "z\n1,2\n", "", long + " int8|" + long[:61] + "_2 int8 / 1|2", "is taken"},
		{"a total", "a,b\n1,2\n3,4\nTotal,6\n", "", "a text|b int8 / 1|2 / 3|4 / Total|6", `"Total" on line 4`},
		{"a total under text", "a,b\nx,2\nTotal,2\n", "", "a text|b int8 / Total|2 / x|2", "looks like a total"},
		{"rows= leaves a total out", "a,b\n1,2\nTotal,2\n", "rows=1", "a int8|b int8 / 1|2", ""},
		{"everything in quotes", `"a","b"` + "\n" + `"1",""` + "\n" + `"","x"`, "", "a int8|b text / 1|∅ / ∅|x", "every field is in quotes"},
		{"quotes=on", `"a","b"` + "\n" + `"1",""`, "quotes=on", "a int8|b text / 1|", ""},
		{"trim=", "a,b\n x ,\" y\"\n", "trim=on", "a text|b text / x| y", ""},
		{"a missing header", "\n1,x\n2,y\n", "", "column1 int8|column2 text / 1|x / 2|y", "line 2 looks like data"},
		{"one row of data", "1,x\n", "", "column1 int8|column2 text / 1|x", "looks like data"},
		{"years as data", "2013,x\n2014,y\n", "", "column1 int8|column2 text / 2013|x / 2014|y", "looks like data"},
		{"dates as names", "a,2024-01-31\nx,5\n", "", "a text|2024-01-31 int8 / x|5", ""},
		{"no header, decimal commas", "1,5;2,5\n3,5;4,5\n", "", "column1 float8|column2 float8 / 1.5|2.5 / 3.5|4.5", "decimal=comma"},
		{"a title", "Sales, by month\n\na,b,c\nx,y,z\n", "", "a text|b text|c text / x|y|z", "above line 3 is left out"},
		{"skip=0 keeps a sparse header", "a,,\nx,y,z\n", "skip=0 header=on", "a text|column2 text|column3 text / x|y|z", ""},
		{"NA among words", "a,b\nNA,1\nOslo,2\n\"NA\",3\n", "", "a text|b int8 / NA|3 / Oslo|2 / ∅|1", `1 in "a"`},
		{"NA where gaps are empty", "a,b\nNA,\nOslo,2\n", "", "a text|b int8 / NA|∅ / Oslo|2", "null=NA"},
		{"NULL among words", "a,b\nNULL,1\nOslo,2\n", "", "a text|b int8 / NULL|1 / Oslo|2", "are kept"},
		{"NULL among numbers too", "a,b\nNULL,NULL\nOslo,2\n", "", "a text|b int8 / Oslo|2 / ∅|∅", `1 in "a", 1 in "b"`},
		{"no word for NULL", "a,b\nNA,1\nOslo,2\n", "null=", "a text|b int8 / NA|1 / Oslo|2", ""},
		{"decimal commas", "a;b\n1.234;1,5\n", "", "a int8|b float8 / 1234|1.5", `"1,5" are read as 1.5 (decimal=comma)`},
		{"decimal=point", "a;b\nx;1.234\n", "decimal=point", "a text|b float8 / x|1.234", ""},
		{"decimal=comma", "a;b\n1.5;1.234\n", "decimal=comma", "a text|b int8 / 1.5|1234", `because of "1.5"`},
		{"three decimals", "a\tb\nx\t1.234\n", "", "a text|b float8 / x|1.234", ""},
		{"addresses", "a,b\n192.168.100.200,555 123 456\n", "", "a text|b text / 192.168.100.200|555 123 456", "types="},
		{"versions", "a,b\n1.2.10,10-11-12\n", "", "a text|b text / 1.2.10|10-11-12", "types="},
		{"a late day", "a,b\n01/02/2024,03/04/24\n13/02/2024,\n", "", "a date|b date / 2024-02-01|2024-04-03 / 2024-02-13|∅", "dates=dmy"},
		{"dates=mdy", "a\n01/02/2024\n", "dates=mdy", "a date / 2024-01-02", "2024-01-02"},
		{"dates=ymd", "a\n24/01/02\n", "dates=ymd", "a date / 2024-01-02", "2024-01-02"},
		{"dates with points", "a\n01.02.2024\n", "", "a date / 2024-02-01", "dates=dmy"},
		{"money", "a,b\nx,$5\n", "", "a text|b text / x|$5", `because of "$5" on line 2`},
		{
			"times", "a,b,c,d\nTRUE,2024-01-31,2024-01-31T10:00,2024-01-31T10:00:00+01:00\n", "",
			"a bool|b date|c timestamp|d timestamptz / t|2024-01-31|2024-01-31 10:00:00|2024-01-31 09:00:00+00", "",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t)
			path := f.write("a.csv", c.content)
			report, err := f.load(path, c.options)
			if err != nil {
				t.Fatal(err)
			}
			f.expect("SELECT * FROM t", c.want)
			if notes := strings.Join(report.Notes, "\n"); !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
				t.Errorf("notes: %q, want %q", notes, c.note)
			}
			// The table that a file made reads that file in the same way.
			f.query("DELETE FROM t")
			if _, err := f.load(path, c.options); err != nil {
				t.Fatal(err)
			}
			f.expect("SELECT * FROM t", c.want)
		})
	}
}

func TestLateValuesDecideTheType(t *testing.T) {
	f := newFixture(t)
	if _, err := f.load(f.write("a.csv", "a,b\n"+strings.Repeat("1,1\n", 30000)+"1.5,007\n"), ""); err != nil {
		t.Fatal(err)
	}
	f.expect("SELECT a, b, count(*) FROM t GROUP BY a, b", "a float8|b text|count int8 / 1.5|007|1 / 1|1|30000")
}

func TestLateBareFieldGivesQuotesTheirMeaning(t *testing.T) {
	f := newFixture(t)
	must(f.load(f.write("a.csv", `"a","b"`+strings.Repeat("\n"+`"1",""`, 200)+"\n"+`"1",`), ""))
	f.expect("SELECT count(*), count(b) FROM t", "count int8|count int8 / 201|200")
}

func TestBadFilesCreateNothing(t *testing.T) {
	zipped := gzipped("a\n" + strings.Repeat("1\n", 1000))
	for _, c := range []struct{ file, content, options, want string }{
		{"a.csv", "", "", "the file is empty"},
		{"a.csv", "a,b\n\"x\ny\",2\n3\n", "", "line 4, column 2"},
		{"a.csv", "a,b\n1,2,3\n", "", "line 2, column 3"},
		{"a.csv", "a,b\n1,\"x\n2,y\n", "", "line 2, column 2: the quote is never closed"},
		{"a.csv", "a,b\n1,\"x\"y\n", "", "line 2, column 2: text follows the closing quote"},
		{"a.csv", "a,b\n1,caf\xe9\n2,é\n", "", `line 2, column 2: "caf\xe9" is not UTF-8`},
		{"a.csv", "a,b\n1,x\x00\n", "", "line 2, column 2: text cannot hold a NUL"},
		{"a.csv", "a,b\n1,\xc2\xe8\xec\xe0\n", "", "encoding="},
		{"a.csv", "a,b\n1,caf\xe9\n", "encoding=utf-8", "is not UTF-8"},
		{"a.csv", "Report\n1;2\n3;4\n", "", "skip=N"},
		{"a.csv", "name\nSmith, John\nDoe, Jane\n", "", "separator="},
		{"a.csv", "a,b\nx,y,z\nu,v,w\n", "", "line 2, column 3"},
		{"a.csv", "land,2023\nCH,5\n", "", "header=on or header=off"},
		{"a.csv", "a,b\nx,01/01/2024\ny,01/02/2024\n", "", `line 3, column 2 (b): "01/02/2024" is ambiguous, and no other row decides; add dates=mdy`},
		{"a.csv", "a;b\nx;1.234\n", "", "decimal=point for 1.234 or decimal=comma for 1234"},
		{"a.csv", "a,b\nx,\"1,234\"\n", "", "decimal=point for 1234 or decimal=comma for 1.234"},
		{"a.csv", "a\nx\n", "types=a:int", "line 2, column 1 (a)"},
		{"a.csv", "a\nx\n", "types=b:int", `column "b", which the file lacks`},
		{"a.csv", "a\nx\n", "types=a:nope", `type "nope" does not exist`},
		{"a.jsonl", "", "", "the file is empty"},
		{"a.jsonl", "{\"a\":1}\r\n\r\n{\"a\":1,}", "", "line 3 is not valid JSON"},
		{"a.jsonl", "{\"a\":1\n{\"a\":2}\n", "", "line 1 is not valid JSON"},
		{"a.jsonl", "{\"a\":1}\n[1]", "", "line 2: a row must be a JSON object"},
		{"a.jsonl", `{"a":1,"a":2}`, "", `the key "a" twice`},
		{"a.jsonl", `{"a":"\u0000"}`, "", `line 1, key "a"`},
		{"a.jsonl", `{"a":1}`, "header=on", "header= does not apply to JSON"},
		{"a.json", `[{"a":1},{"a":x}]`, "", "line 1, object 2"},
		{"a.json", `[{"a":1},`, "", "ends before the array does"},
		{"a.csv", strings.Repeat("a,", 2000), "", "at most 1600 columns"},
		{"a.csv", "a\n", "separator=ab", "one ASCII character"},
		{"a.csv", "a\n", "colour=red", "invalid import option"},
		{"a.csv.gz", zipped[:len(zipped)-5], "", "cut short"},
		{"a.csv.gz", zipped[:len(zipped)-8] + "12345678", "", "checksum"},
		{"a.XLSX", "PK", "", "importing .xlsx files is not supported"},
		{"a.fvecs", "", "", "holds no vector"},
		{"a.fvecs", "a,b\n1,2\n", "", "dimensions"},
		{"a.fvecs", fvecs([]float32{1, 2}, []float32{3}), "", "vector 1 has 1 dimensions"},
		{"a.fvecs", fvecs([]float32{1, 2}, []float32{3, 4})[:20], "", "ends in the middle of vector 1"},
		{"a.fvecs", fvecs([]float32{1}, []float32{float32(math.NaN())}), "", "vector 1: NaN"},
		{"a.fvecs", fvecs([]float32{1}), "skip=1", "skip= does not apply"},
	} {
		f := newFixture(t)
		if _, err := f.load(f.write(c.file, c.content), c.options); dberr.CodeOf(err) == "" || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %q", c.content, err, c.want)
		}
		if got := f.query("SELECT * FROM t"); !strings.Contains(got, "does not exist") {
			t.Errorf("%.40q left %s", c.content, got)
		}
	}
}

func TestExistingTable(t *testing.T) {
	f := newFixture(t)
	f.query(`CREATE TABLE t (id int PRIMARY KEY, "Code" varchar(3), ok boolean, e vector(2))`)
	must(f.load(f.write("a.csv", "e,code,ID\n\"[1,2]\",NA,007\n"), ""))
	must(f.load(f.write("a.csv", "8,\"\",yes,NA\n"), "header=off"))
	must(f.load(f.write("a.fvecs.gz", gzipped(fvecs([]float32{3, 4.5}))), ""))
	const want = "id int4|Code varchar|ok bool|e vector / 0|∅|∅|[3,4.5] / 7|NA|∅|[1,2] / 8||t|∅"
	f.expect("SELECT * FROM t", want)

	var many strings.Builder
	many.WriteString("id\n")
	for i := range 30000 {
		fmt.Fprintln(&many, 100+i)
	}
	for _, c := range []struct {
		file, content, want string
		code                dberr.Code
	}{
		{"a.csv", "ok,id\nt,1\nt,x\n", "line 3, column 2 (id)", dberr.InvalidTextRepresentation},
		{"a.csv", "id,code\n1,long\n", "line 2, column 2 (Code)", dberr.StringTooLong},
		{"a.csv", "id\n1\n7\n", "line 3", dberr.UniqueViolation},
		{"a.csv", many.String() + "100\nx\n", "line 30002", dberr.UniqueViolation},
		{"a.csv", "id,ok\n1,t\n,t\n", "line 3", dberr.NotNullViolation},
		{"a.csv", "id,nope\n1,2\n", `line 1, column 2: table "t" has no column "nope"`, dberr.UndefinedColumn},
		{"a.csv", "id,\n1,2\n", "line 2, column 2 has a value, but no name", dberr.BadCopyFormat},
		{"a.csv", "\"\"\n\n", "names no column", dberr.BadCopyFormat},
		{"a.csv", "ok\nt\n", `lacks column "id"`, dberr.NotNullViolation},
		{"a.fvecs", fvecs([]float32{1, 2, 3}), "the file holds vector(3)", dberr.DatatypeMismatch},
	} {
		if _, err := f.load(f.write(c.file, c.content), ""); dberr.CodeOf(err) != c.code || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %s with %q", c.content, err, c.code, c.want)
		}
		f.expect("SELECT * FROM t", want)
	}
}

func TestDefaultsAreNotSilentlyNull(t *testing.T) {
	f := newFixture(t)
	f.query("CREATE TABLE t (a int, b int DEFAULT 5)")
	if _, err := f.load(f.write("a.csv", "a\n1\n"), ""); err != nil {
		t.Fatal(err)
	}
	f.expect("SELECT b FROM t", "b int4 / 5")
}

func TestChecksAreEnforced(t *testing.T) {
	f := newFixture(t)
	f.query("CREATE TABLE t (a int CHECK (a > 0))")
	if _, err := f.load(f.write("a.csv", "a\n1\n0\n"), ""); dberr.CodeOf(err) != dberr.CheckViolation || !strings.Contains(err.Error(), "line 3") {
		t.Errorf("got %v", err)
	}
}

// Whatever the bytes, an import fails with a code or loads as many rows as it says.
func TestArbitraryText(t *testing.T) {
	pieces := []string{",", ",", ";", "\t", "\n", "\n", "\r", `"`, " ", "a", "1", "-", ".", "e", "NA", "sep=", "2024-01-31", "\xff\xfe", "\xe9", "13/", "1/", "234", "Jan", ":"}
	f := newFixture(t)
	rapid.Check(t, func(t *rapid.T) {
		content := strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 20).Draw(t, "content"), "")
		f.query("DROP TABLE IF EXISTS t")
		report, err := f.load(f.write("a.csv", content), rapid.SampledFrom([]string{"", "header=on", "header=off"}).Draw(t, "options"))
		if err == nil {
			f.expect("SELECT count(*) FROM t", fmt.Sprint("count int8 / ", report.Rows))
		} else if code := dberr.CodeOf(err); code == "" || code == dberr.InternalError || code == dberr.InvalidTextRepresentation {
			t.Fatal(err)
		}
	})
}

func TestCancel(t *testing.T) {
	f := newFixture(t)
	ctx, cancel := context.WithCancel(t.Context())
	err := f.session.Do(ctx, func(st *engine.Statement) error {
		cancel()
		_, err := Import(ctx, f.db, st, f.write("a.csv", "a\n1\n"), "t", Options{})
		return err
	})
	if dberr.CodeOf(err) != dberr.QueryCanceled {
		t.Errorf("got %v", err)
	}
}

func outsideData(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join("../../../shared/data", name)
	if _, err := os.Stat(path); err != nil {
		tb.Skipf("no outside data: %v", err)
	}
	return path
}

func TestCSVSpectrum(t *testing.T) {
	paths := must(filepath.Glob(filepath.Join(outsideData(t, "csv-spectrum"), "*.csv")))
	if len(paths) == 0 {
		t.Fatal("no cases")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var objects []map[string]string
			must(0, json.Unmarshal(must(os.ReadFile(strings.TrimSuffix(path, "csv")+"json")), &objects))
			f := newFixture(t)
			columns := must(f.load(path, "")).Created.Columns
			var want []string
			for _, object := range objects {
				if len(object) != len(columns) {
					t.Fatalf("got columns %v for %v", columns, object)
				}
				var row []string
				for _, c := range columns {
					row = append(row, object[c.Name])
				}
				want = append(want, strings.Join(row, "|"))
			}
			slices.Sort(want)
			if _, got, _ := strings.Cut(f.query("SELECT * FROM t"), " / "); got != strings.Join(want, " / ") {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestPublishedFlightTables(t *testing.T) {
	for _, c := range []struct{ file, query, want string }{
		{"airlines.csv", "count(*), max(name)", "count int8|max text / 16|Virgin America"},
		{"airports.csv", "count(*), min(faa), min(alt), count(tzone)", "count int8|min text|min int8|count int8 / 1458|04G|-54|1455"},
		{"planes.csv", "count(*), count(year), max(speed)", "count int8|count int8|max int8 / 3322|3252|432"},
		{"weather.csv", "count(*), count(wind_gust), max(temp), max(time_hour)",
			"count int8|count int8|max float8|max timestamptz / 26115|5337|100.04|2013-12-30 23:00:00+00"},
		{"flights.csv.gz", "count(*), count(dep_time), sum(distance), count(DISTINCT dest)", "count int8|count int8|sum numeric|count int8 / 336776|328521|350217607|105"},
	} {
		if c.file == "flights.csv.gz" && invariants.Enabled {
			continue // It takes too long there, and the plain build checks it.
		}
		f := newFixture(t)
		must(f.load(outsideData(t, "nycflights13/"+c.file), ""))
		f.expect("SELECT "+c.query+" FROM t", c.want)
	}
}

func BenchmarkImport(b *testing.B) {
	const rows = 100_000
	var content strings.Builder
	content.WriteString("id,day,code,price\n")
	for i := range rows {
		fmt.Fprintf(&content, "%d,2024-01-%02d,K%d,%d.25\n", i, 1+i%28, i%500, i%977)
	}
	f := newFixture(b)
	path := f.write("a.csv", content.String())
	b.SetBytes(int64(content.Len()))
	for b.Loop() {
		must(f.load(path, ""))
		f.query("DROP TABLE t")
	}
}

func TestAwkwardCSVIsImportedWithoutLoss(t *testing.T) {
	f := newFixture(t)
	content := "\ufeffa,b,s\r\n" + strings.Repeat("1,1,x\r\n", 30000) + "1.5,007,\"two\r\nlines\"\r\n2,2,\"\"\r\n3,3,\r\n"
	if _, err := f.load(f.write("a.csv", content), ""); err != nil {
		t.Fatal(err)
	}
	f.expect("SELECT a, b, s, count(*) FROM t GROUP BY a, b, s",
		"a float8|b text|s text|count int8 / 1.5|007|two\r\nlines|1 / 1|1|x|30000 / 2|2||1 / 3|3|∅|1")
}
