package parser

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

// show prints an expression with all its parentheses.
func show(e Expr) string {
	node := func(name string, args ...Expr) string {
		for _, arg := range args {
			name += " " + show(arg)
		}
		return "(" + name + ")"
	}
	switch e := e.(type) {
	case *Literal:
		return e.Text
	case *Param:
		return fmt.Sprintf("$%d", e.Index+1)
	case *ColumnRef:
		return strings.TrimPrefix(e.Table+"."+e.Column, ".")
	case *Operator:
		return node(e.Name, e.Args...)
	case *Logic:
		return node(map[bool]string{false: "AND", true: "OR"}[e.Or], e.Args...)
	case *Between:
		return node("BETWEEN", e.Arg, e.Low, e.High)
	case *In:
		return node("IN", append([]Expr{e.Arg}, e.List...)...)
	case *Cast:
		return node(e.Type.String(), e.Arg)
	case *Call:
		return node(e.Name, e.Args...)
	default:
		return fmt.Sprintf("%T", e)
	}
}

func TestExpressions(t *testing.T) {
	for text, want := range map[string]string{
		"a + b * c - d":                     "(- (+ a (* b c)) d)",
		"a OR b AND NOT c = d OR e":         "(OR a (AND b (NOT (= c d))) e)",
		"a || b + c <-> d < e":              "(< (<-> (|| a (+ b c)) d) e)",
		"a = b IS NOT NULL":                 "(NOT (IS NULL (= a b)))",
		"a BETWEEN b AND c AND d":           "(AND (BETWEEN a b c) d)",
		"a NOT IN (1, 2) = b NOT ILIKE c":   "(= (NOT (IN a 1 2)) (NOT (~~* b c)))",
		"-1::text":                          "(- (text 1))",
		"-a ^ -2":                           "(^ (- a) -2)",
		"a<-1":                              "(< a -1)",
		"a*-/*x/*y*/z*/b--c":                "(* a (- b))",
		`T."A ""b""" != ÉA`:                 `(<> t.A "b" Éa)`,
		"? + ?":                             "(+ $1 $2)",
		"timestamp with time zone 'x' > ts": "(> (timestamp with time zone x) ts)",
		"date + text":                       "(+ date text)",
		"position(a IN b)":                  "(position b a)",
		"trim(LEADING a FROM b)":            "(ltrim b a)",
		"substring(a FOR 2 FROM 3)":         "(substring a 3 2)",
		strings.Repeat("é", 40):             strings.Repeat("é", 31),
	} {
		e, err := ParseExpr(text)
		if err != nil || show(e) != want {
			t.Errorf("%s: got %s, %v; want %s", text, show(e), err, want)
		}
	}
}

// parseMarked parses a statement in which ‸ marks where its error should point.
func parseMarked(t *testing.T, marked string, code dberr.Code) string {
	t.Helper()
	before, after, _ := strings.Cut(marked, "‸")
	_, _, err := Parse(before + after)
	e, ok := errors.AsType[*dberr.Error](err)
	if !ok || e.Code != code || e.Position != len(before)+1 {
		t.Errorf("%s: got %v (%s), want %s at %d", marked, err, dberr.CodeOf(err), code, len(before)+1)
		return ""
	}
	return e.Message
}

func TestSyntaxErrors(t *testing.T) {
	for _, marked := range []string{
		"‸", "‸SELEKT 1", "SELECT 1 +‸", "SELECT (1‸", "SELECT 1‸)", "SELECT ‸'a", `SELECT ‸"a`, `SELECT ‸""`,
		"SELECT 1 ‸/* a", "SELECT ‸$a$ b", "SELECT ‸1a", "SELECT 1 = 2 ‸= 3", "SELECT $1, ‸?", `SELECT ‸E'\u12'`,
		"SELECT 1; ‸SELECT 2", "SELECT a FROM ‸select", "SELECT CASE ‸END", "INSERT INTO t VALUES (‸)",
		"CREATE TABLE t (a int,‸)", "BEGIN READ ONLY,‸", "SET TRANSACTION‸", "UPDATE t SET a ‸1",
	} {
		parseMarked(t, marked, dberr.SyntaxError)
	}
	parseMarked(t, "SELECT 'a‸\xff'", dberr.InvalidEncoding)
	parseMarked(t, "SELECT 'a‸\x00'", dberr.InvalidEncoding)
	parseMarked(t, "SELECT ‸$0", dberr.UndefinedParameter)
	parseMarked(t, "SELECT ‸$99999999999999999999", dberr.UndefinedParameter)
}

func TestMissingFeaturesAreNamed(t *testing.T) {
	for marked, feature := range map[string]string{
		"SELECT rank() OVER (ROWS 1 PRECEDING ‸EXCLUDE TIES)": "EXCLUDE",
		"SELECT 1 FROM t GROUP BY ‸ROLLUP (a)":                "grouping set",
		"SELECT * FROM t FOR SYSTEM_TIME ‸FROM a TO b":        "SYSTEM_TIME",
		"SELECT * FROM t FOR UPDATE ‸SKIP LOCKED":             "SKIP LOCKED",
		"SELECT * FROM t FOR ‸SHARE":                          "FOR UPDATE",
		"SELECT * FROM ‸other.t":                              "schema",
		"SELECT x::INTERVAL ‸DAY":                             "interval",
		"SELECT a‸[1]":                                        "array",
		"SELECT a COLLATE ‸x":                                 "collation",
		"SELECT ‸x'ff'":                                       "bit string",
		"COPY t TO ‸PROGRAM 'cat'":                            "COPY TO PROGRAM",
		"EXPLAIN (‸BUFFERS) SELECT 1":                         "the EXPLAIN option BUFFERS",
		"CREATE ‸MATERIALIZED VIEW v AS SELECT 1":             "VIEW",
		"CREATE ‸TEMP TABLE t (a int)":                        "TEMP",
		"CREATE TABLE t (a ‸inet)":                            "inet",
		"CREATE TABLE t (a int‸[])":                           "array",
		"CREATE TABLE t (a int REFERENCES u MATCH ‸FULL)":     "MATCH FULL",
		"CREATE TABLE t (a int GENERATED ALWAYS AS ‸(1))":     "generated",
		"ALTER TABLE t ADD a int REFERENCES u ‸DEFERRABLE":    "DEFERRABLE",
		"CREATE TABLE t (a int UNIQUE ‸DEFERRABLE)":           "DEFERRABLE",
		"CREATE INDEX ON t USING ‸ivfflat (e vector_l2_ops)":  "IVFFLAT",
		"CREATE INDEX ON t (‸lower(a))":                       "expression",
		"CREATE INDEX ON t (a ‸NULLS FIRST)":                  "NULLS",
		"CREATE INDEX ON t (a) ‸WHERE a > 0":                  "partial",
		"VACUUM ‸FULL":                                        "FULL",
		"COMMIT ‸AND CHAIN":                                   "CHAIN",
	} {
		if message := parseMarked(t, marked, dberr.FeatureNotSupported); !strings.Contains(message, feature) {
			t.Errorf("%s: %q does not name %s", marked, message, feature)
		}
	}
}

func TestDepthIsBounded(t *testing.T) {
	shapes := map[string]func(n int) string{
		"parentheses": func(n int) string { return strings.Repeat("(", n) + "1" + strings.Repeat(")", n) },
		"prefixes":    func(n int) string { return strings.Repeat("NOT ", n) + "a" },
		"calls":       func(n int) string { return strings.Repeat("f(", n) + "1" + strings.Repeat(")", n) },
		"a sum":       func(n int) string { return "a" + strings.Repeat(" + a", n) },
		"casts":       func(n int) string { return "a" + strings.Repeat("::int", n) },
		"sums of sums": func(n int) string {
			return strings.Repeat("(", 20) + "a" + strings.Repeat(strings.Repeat(" + a", n/20)+")", 20)
		},
	}
	for name, shape := range shapes {
		if _, err := ParseExpr(shape(maxDepth * 9 / 10)); err != nil {
			t.Errorf("%s within the limit: %v", name, err)
		}
		if _, err := ParseExpr(shape(maxDepth * 100)); dberr.CodeOf(err) != dberr.StatementTooComplex {
			t.Errorf("%s past the limit: %v", name, err)
		}
	}
	if _, err := ParseExpr("a = 0" + strings.Repeat(" OR a = 1", maxDepth*10)); err != nil {
		t.Errorf("a long chain of ORs is flat, but: %v", err)
	}
}

func TestSplit(t *testing.T) {
	for _, first := range []string{
		";", "SELECT 1;", "a ';''' b;", `a ";" b;`, `E'\';';`, `'\';`, "$$;$$;", "$a$ $$; $a$;", "a$b$;", "$1;",
		"-- ;\n;", "/* ; /* ; */ ; */;", "1 +-- ;\n;",
	} {
		if end, complete := Split(first + " next;"); end != len(first) || !complete {
			t.Errorf("%q: got %d, %v", first, end, complete)
		}
		for cut := range len(first) {
			if end, complete := Split(first[:cut]); end != cut || complete {
				t.Errorf("%q: got %d, %v", first[:cut], end, complete)
			}
		}
	}
}

func TestIsBlank(t *testing.T) {
	for text, want := range map[string]bool{"": true, " ;\n-- a\n/* b */;": true, "/* a": false, "; a": false, "''": false} {
		if IsBlank(text) != want {
			t.Errorf("%q: want %v", text, want)
		}
	}
}

func TestQuoteIdent(t *testing.T) {
	for name, want := range map[string]string{
		"a_1": "a_1", "year": "year", "A": `"A"`, "1a": `"1a"`, "order": `"order"`, "time": `"time"`, `a"b`: `"a""b"`,
	} {
		e, err := ParseExpr(QuoteIdent(name))
		if got := QuoteIdent(name); got != want || err != nil || show(e) != name {
			t.Errorf("%s: got %s, which reads back as %s, %v", name, got, show(e), err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("SELECT DISTINCT a, count(*) FROM t x WHERE a BETWEEN $1 AND 2 GROUP BY 1 ORDER BY 2 DESC LIMIT 1")
	f.Add(`INSERT INTO t (a) VALUES (E'\ud83d\ude00'), (DEFAULT), ($a$b$a$) RETURNING CASE a WHEN 1 THEN 2 END`)
	f.Add("CREATE TABLE t (a numeric(5,2) DEFAULT -1.5e3 NOT NULL, CONSTRAINT k UNIQUE (a))")
	f.Fuzz(func(t *testing.T, text string) {
		for cut := max(0, len(text)-200); cut <= len(text); cut++ {
			s, _, err := Parse(text[:cut])
			if e, ok := errors.AsType[*dberr.Error](err); ok == (s != nil) || ok && (e.Position < 1 || e.Position > cut+1) {
				t.Fatalf("%q: got %v, %v", text[:cut], s, err)
			}
		}
	})
}

// Text in pieces must end its first statement where the whole text does.
func FuzzSplit(f *testing.F) {
	for _, seed := range []string{"a;b", "';\n';", "E'\\';\n';", "$a$;\n$a$;", "/* /*;\n*/; */;", "-- ;;\n;", `";` + "\n" + `";`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var s Splitter
		got, complete := 0, false
		for got < len(text) && !complete {
			piece := text[got:]
			if i := strings.IndexAny(piece, ";\n"); i >= 0 {
				piece = piece[:i+1]
			}
			_, end, ended := s.Scan(piece)
			got, complete = got+end, ended
		}
		if want, whole := Split(text); got != want || complete != whole {
			t.Errorf("%q: got %d, %v, want %d, %v", text, got, complete, want, whole)
		}
	})
}
