package sql

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

// leftOut is what Firn lacks on purpose, by a piece of the statements that use it.
// They must be refused by name. docs/vectors.md has the same list.
var leftOut = map[string]string{
	"[];":                      "there are no array types",
	"[])":                      "there are no array types",
	"unnest(":                  "there are no array types",
	"array_fill(":              "there are no array types",
	"vector_avg(":              "it is a step of avg, and works on an array",
	"vector_accum(":            "it is a step of avg, and works on an array",
	"vector_combine(":          "it is a step of avg, and works on an array",
	"binary_quantize(":         "there is no type bit, and the index quantizes by itself",
	"UNLOGGED":                 "every table is logged",
	"hnsw.max_scan_tuples":     "a search never gives up",
	"hnsw.scan_mem_multiplier": "a search never gives up",
}

// otherwise has Firn's answers where they differ on purpose.
var otherwise = map[string]expected{
	"SHOW hnsw.iterative_scan;":      {rows: []string{"strict_order"}},
	"SELECT '[1,2,3]'::vector('a');": {err: "syntax error"},
}

// expected is a statement of a pgvector regression test, with its outcome.
type expected struct {
	text   string
	header string
	rows   []string
	err    string
}

var (
	rowCountLine = regexp.MustCompile(`^\(\d+ rows?\)$`)
	cellBorder   = regexp.MustCompile(` *\| *`)
)

// readExpected reads psql's output, in which each statement has one line.
func readExpected(t *testing.T, name string) (list []expected) {
	data, err := os.ReadFile(filepath.Join("../../../shared/data/pgvector", name))
	if os.IsNotExist(err) {
		t.Skipf("no outside data: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	inRows := false
	for line := range strings.Lines(string(data)) {
		cells := cellBorder.ReplaceAllString(strings.TrimSpace(line), " | ")
		switch last := len(list) - 1; {
		case inRows && rowCountLine.MatchString(cells):
			inRows = false
		case inRows && cells == "":
			list[last].rows = append(list[last].rows, "NULL")
		case inRows:
			list[last].rows = append(list[last].rows, cells)
		case strings.HasPrefix(line, "---"):
			inRows = true
		case strings.HasPrefix(line, "ERROR:"):
			list[last].err = strings.TrimSpace(line[len("ERROR:"):])
		case strings.HasSuffix(cells, ";") && !strings.HasPrefix(line, "LINE"):
			list = append(list, expected{text: strings.TrimSpace(line)})
		case strings.HasPrefix(line, " ") && cells != "^":
			list[last].header = cells
		}
	}
	return list
}

func TestPgvectorRegressions(t *testing.T) {
	for _, name := range []string{"vector_type.out", "hnsw_vector.out"} {
		t.Run(name, func(t *testing.T) {
			db, list := openDB(t), readExpected(t, name)
			refused := 0
			for _, want := range list {
				if db.refusesLeftOut(want.text) {
					refused++
				} else {
					db.compare(want)
				}
			}
			t.Logf("%d statements, of which %d are left out", len(list), refused)
		})
	}
}

func (c *conn) refusesLeftOut(text string) bool {
	for piece, reason := range leftOut {
		if !strings.Contains(text, piece) {
			continue
		}
		if _, err := c.try(text); dberr.CodeOf(err) != dberr.FeatureNotSupported {
			c.tb.Errorf("%s: got %v, want a refusal because %s", text, err, reason)
		}
		if piece == "UNLOGGED" { // The statements after it need the table.
			c.exec(strings.Replace(text, piece, "", 1))
		}
		return true
	}
	return false
}

func (c *conn) compare(want expected) {
	text := want.text
	if other, ok := otherwise[text]; ok {
		want.rows, want.err = other.rows, other.err
	}
	// pgvector's index loses the rows whose distance is NULL or NaN. Firn sorts them last.
	switch {
	case strings.Contains(want.err, "more than 2000 dimensions"):
		want.err = "" // Any vector can be indexed.
	case strings.HasPrefix(text, "SELECT COUNT(*) FROM (SELECT * FROM t ORDER BY"):
		want.rows = []string{c.exec("SELECT count(*) FROM t")}
	case strings.HasPrefix(text, "SELECT * FROM t ORDER BY"):
		c.exec("VACUUM FREEZE t")
		text = strings.TrimSuffix(text, ";") + " LIMIT " + strconv.Itoa(max(len(want.rows), 1))
	}
	got, err := c.try(text)
	var names []string
	for _, column := range got.columns {
		names = append(names, column.Name)
	}
	if want.err != "" {
		if e, ok := errors.AsType[*dberr.Error](err); !ok || !strings.HasPrefix(e.Message, want.err) {
			c.tb.Errorf("%s: got %v, want the error %s", text, err, want.err)
		}
	} else if err != nil || !slices.Equal(got.rows, want.rows) || strings.Join(names, " | ") != want.header {
		c.tb.Errorf("%s: got %v %q, %v; want [%s] %q", text, names, got.rows, err, want.header, want.rows)
	}
}
