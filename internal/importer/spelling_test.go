package importer

import (
	"strings"
	"testing"
)

func TestSpellings(t *testing.T) {
	for _, c := range []struct{ values, want string }{
		{"1,234.5|12,000|−3", "float8 / -3 / 12000 / 1234.5"},
		{"1.234,5|12.000|,5", "float8 / 0.5 / 12000 / 1234.5"},
		{"1 234,5|12\u00a0000|1\u202f000", "float8 / 1000 / 12000 / 1234.5"},
		{"1'234.5|1,5e3", "text / 1'234.5 / 1,5e3"},
		{"1,500,000|1,234", "int8 / 1234 / 1500000"},
		{"0,125|1,234", "float8 / 0.125 / 1.234"},
		{"1,5|007", "text / 007 / 1,5"},
		{"12,34,5", "text / 12,34,5"},
		{"1/31/2024|2/1/24", "date / 2024-01-31 / 2024-02-01"},
		{"31-01-2024|2024-02-01|2024/3/4", "date / 2024-01-31 / 2024-02-01 / 2024-03-04"},
		{"31 Jan 2024|1-Feb-24|Mon, March 4th, 2024|5 Sept 2024", "date / 2024-01-31 / 2024-02-01 / 2024-03-04 / 2024-09-05"},
		{"1/31/2024 1:45 PM|1/1/2024, 12:00:05\u202fam|2024-02-01 9:05", "timestamp / 2024-01-01 00:00:05 / 2024-01-31 13:45:00 / 2024-02-01 09:05:00"},
		{"2024-01-31 10:00:00 UTC|31 Jan 2024 10:00 +0100", "timestamptz / 2024-01-31 09:00:00+00 / 2024-01-31 10:00:00+00"},
		{"31/01/2024|01/31/2024", "text / 01/31/2024 / 31/01/2024"},
		{"30/02/2024", "text / 30/02/2024"},
		{"31/01/2024 or so", "text / 31/01/2024 or so"},
	} {
		f := newFixture(t)
		if _, err := f.load(f.write("a.csv", "a\n"+strings.ReplaceAll(c.values, "|", "\n")), "separator=;"); err != nil {
			t.Errorf("%s: %v", c.values, err)
		}
		f.expect("SELECT a FROM t", "a "+c.want)
	}
}

func TestSpellingsInAnExistingTable(t *testing.T) {
	f := newFixture(t)
	f.query("CREATE TABLE t (n int, price numeric(8,2), day date, name text)")
	must(f.load(f.write("a.csv", "Pr\xe9cis\n\nName;Day;Price;N\nZo\xeb;01/02/2024;1.234,5;1.000\n1,5;13/02/2024;NA;007\n"), ""))
	must(f.load(f.write("a.csv", "12.0,1.234,1/31/24,x\n"), ""))
	const want = "n int4|price numeric|day date|name text / 1000|1234.50|2024-02-01|Zoë / 12|1.23|2024-01-31|x / 7|∅|2024-02-13|1,5"
	for _, c := range []struct{ content, options, want string }{
		{"day\n01/02/2024\n", "", `line 2, column 1 (day): "01/02/2024" is ambiguous`},
		{"day\n1-2-24\n", "", "is ambiguous"},
		{"day\n31/01/2024\n01/31/2024\n", "", `line 3, column 1 (day): "01/31/2024" does not fit dates=dmy`},
		{"day\n01/31/2024\n", "dates=dmy", "does not fit dates=dmy"},
		{"n;price\n1;1,5\n2;2.5\n", "", `line 3, column 2 (price): "2.5" does not fit decimal=comma`},
		{"n;price\n1;1.234\n", "", "is ambiguous"},
		{"n\n1\nTotal\n", "", "rows=1 would leave out"},
		{"n\n1.5\n", "", "line 2, column 1 (n)"},
		{"n\n1\n", "types=n:text", "for a new table"},
	} {
		if _, err := f.load(f.write("a.csv", c.content), c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.content, err, c.want)
		}
	}
	f.expect("SELECT * FROM t", want)
}

func TestTypesOption(t *testing.T) {
	f := newFixture(t)
	must(f.load(f.write("a.csv", "Zip;price;day\n12345;1,5;01/02/2024\n"), "types=ZIP:varchar(5),price:numeric(4,2) types=text"))
	f.expect("SELECT * FROM t", "zip varchar|price numeric|day text / 12345|1.50|01/02/2024")
}

func TestCodePageShowsLate(t *testing.T) {
	f := newFixture(t)
	report := must(f.load(f.write("a.csv", "a,b\n"+strings.Repeat("1,some plain text\n", 20000)+"2,\x93caf\xe9\x94 for 5 \x80\n"), ""))
	if want := "Windows-1252, separated by commas, header on line 1"; report.Format != want {
		t.Errorf("got %q, want %q", report.Format, want)
	}
	f.expect("SELECT b FROM t WHERE a = 2", "b text / “café” for 5 €")
}
