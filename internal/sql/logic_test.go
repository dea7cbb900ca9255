package sql

import (
	"crypto/md5"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/types"
)

var logicFiles = flag.String("logic", filepath.Join("..", "..", "..", "shared", "data", "sqllogictest", "*.test"),
	"the pattern of the sqllogictest files to run")

// TestSQLLogic runs files of SQLite's cross-engine suite as the engine "postgresql":
// once with the rows hot, and once with every table frozen whenever loading ends.
func TestSQLLogic(t *testing.T) {
	paths, err := filepath.Glob(*logicFiles)
	if len(paths) == 0 {
		t.Skipf("no outside data at %s: %v", *logicFiles, err)
	}
	for _, path := range paths {
		// The others take minutes in checked builds.
		if (testing.Short() || invariants.Enabled) && !slices.Contains([]string{"select1.test", "select2.test"}, filepath.Base(path)) {
			continue
		}
		for _, tier := range []string{"hot", "cold"} {
			t.Run(filepath.Base(path)+"/"+tier, func(t *testing.T) {
				t.Parallel()
				text, err := os.ReadFile(path)
				if err != nil {
					t.Fatal(err)
				}
				run := &logicRun{db: openDB(t), freezes: tier == "cold"}
				for _, fault := range run.file(string(text)) {
					t.Error(fault)
				}
				t.Logf("%d records", run.records)
			})
		}
	}
}

// TestSQLLogicRunner shows that the runner notices what the format can demand.
func TestSQLLogicRunner(t *testing.T) {
	const one = "query I nosort\nSELECT 1\n----\n1\n\n"
	for text, faults := range map[string]int{
		"":                                  1,
		one + "frobnicate":                  1,
		one + "statement ok\nSELECT 1/0":    1,
		one + "statement error\nSELECT 1":   1,
		one + "statement error\nSELECT 1/0": 0,
		one + "halt\n\nstatement ok\noops":  0,
		one + "onlyif mysql\nhalt\n\nstatement ok\noops":                                            1,
		one + "# why\nskipif postgresql # because\nstatement ok\noops":                              0,
		"query II nosort\nSELECT 1\n----\n1":                                                        1,
		"query I nosort\nSELECT 1\n----":                                                            1,
		"query IRTT nosort\nSELECT -1.9, 2, '', NULL\n----\n-1\n2.000\n(empty)\nNULL":               0,
		"query II valuesort\nSELECT 9, 10\n----\n10\n9":                                             0,
		"hash-threshold 1\n\nquery II nosort\nSELECT 1, 2\n----\n1\n2":                              1,
		"query I nosort same\nSELECT 1\n----\n1\n\nquery I nosort same\nSELECT 2\n----\n2":          1,
		"statement ok\nINSERT INTO t VALUES (1)\n\nquery T nosort\nSELECT _tier FROM t\n----\ncold": 0,
	} {
		run := &logicRun{db: openDB(t), freezes: true}
		run.db.exec("CREATE TABLE t (a int)")
		if got := run.file(text); len(got) != faults {
			t.Errorf("%q: got %v, want %d faults", text, got, faults)
		}
	}
}

type logicRun struct {
	db      *testDB
	freezes bool

	records   int
	written   bool              // Since the last freeze.
	threshold int               // A result with more values stands as its hash. Zero is no limit.
	labelled  map[string]string // Queries with the same label give the same hash.
}

// file runs the records of a file, and returns the first faults.
func (r *logicRun) file(text string) (faults []error) {
	const defaultThreshold, mostFaults = 8, 10
	r.threshold, r.labelled = defaultThreshold, map[string]string{}
	for record := range strings.SplitSeq(strings.ReplaceAll(text, "\r", ""), "\n\n") {
		header, body := logicRecord(record)
		if len(header) == 0 {
			continue
		}
		if r.records++; header[0] == "halt" || len(faults) == mostFaults {
			break
		}
		if err := r.record(header, body); err != nil {
			faults = append(faults, fmt.Errorf("%s\n%s\n%w", strings.Join(header, " "), body, err))
		}
	}
	if r.records == 0 {
		return []error{fmt.Errorf("no records in %d bytes", len(text))}
	}
	return faults
}

// logicRecord splits a record, unless it is not for PostgreSQL.
func logicRecord(record string) (header []string, body string) {
	for body = strings.Trim(record, "\n"); body != ""; {
		var line string
		line, body, _ = strings.Cut(body, "\n")
		switch header = strings.Fields(line); {
		case len(header) == 0 || strings.HasPrefix(line, "#"):
		case header[0] != "skipif" && header[0] != "onlyif":
			return header, body
		case (header[0] == "skipif") == (header[1] == "postgresql"):
			return nil, ""
		}
	}
	return nil, ""
}

func (r *logicRun) record(header []string, body string) (err error) {
	loads := strings.HasPrefix(body, "INSERT") || strings.HasPrefix(body, "CREATE") || strings.HasPrefix(body, "DROP")
	if r.freezes && r.written && !loads {
		r.db.exec("VACUUM FREEZE")
		r.written = false
	}
	switch header = append(header, "", "", ""); header[0] + " " + header[1] {
	case "statement ok":
		_, err = r.db.try(body)
		r.written = true
	case "statement error":
		if o, failure := r.db.try(body); failure == nil {
			err = fmt.Errorf("got %s", o.tag)
		}
	case "hash-threshold " + header[1]:
		r.threshold, err = strconv.Atoi(header[1])
	case "query " + header[1]:
		err = r.query(body, header[1], header[2], header[3])
	default:
		err = fmt.Errorf("unknown record %q", header[0])
	}
	return err
}

func (r *logicRun) query(body, letters, order, label string) error {
	text, want, _ := strings.Cut(body, "\n----")
	rows, err := r.rows(text, letters)
	if err != nil {
		return err
	}
	if order == "rowsort" {
		slices.SortFunc(rows, slices.Compare)
	}
	values := slices.Concat(rows...)
	if order == "valuesort" {
		slices.Sort(values)
	}
	got := strings.Join(values, "\n")
	hash := fmt.Sprintf("%d values hashing to %x", len(values), md5.Sum([]byte(got+"\n")))
	if r.threshold > 0 && len(values) > r.threshold {
		got = hash
	}
	if got != strings.TrimPrefix(want, "\n") {
		return fmt.Errorf("got\n%s", got)
	}
	if earlier, ok := r.labelled[label]; ok && label != "" && earlier != hash {
		return fmt.Errorf("got %s, but an earlier query with this label %s", hash, earlier)
	}
	r.labelled[label] = hash
	return nil
}

// rows runs a query that has a column for each letter.
func (r *logicRun) rows(text, letters string) (rows [][]string, _ error) {
	p, err := r.db.Prepare(text)
	if err != nil {
		return nil, err
	}
	result, err := p.Run(r.db.tb.Context(), nil)
	if err != nil {
		return nil, err
	}
	defer result.Close()
	columns := result.Columns()
	if len(columns) != len(letters) {
		return nil, fmt.Errorf("got %d columns", len(columns))
	}
	for {
		b, err := result.Next()
		if b == nil {
			return rows, err
		}
		for i := range b.Len {
			row := make([]string, len(columns))
			for j, c := range columns {
				row[j] = logicValue(letters[j], c.Type, b.Columns[j].Value(i))
			}
			rows = append(rows, row)
		}
	}
}

// logicValue prints a value as an Integer, a Real or Text.
func logicValue(letter byte, t types.Type, v types.Value) string {
	text := string(t.AppendText(nil, v))
	number, err := strconv.ParseFloat(text, 64)
	switch {
	case !v.Valid:
		return "NULL"
	case text == "":
		return "(empty)"
	case letter == 'I' && t.Class() == types.ClassInt:
		return strconv.FormatInt(v.Int, 10)
	case letter == 'I' && err == nil:
		return strconv.FormatInt(int64(number), 10)
	case letter == 'R' && err == nil:
		return fmt.Sprintf("%.3f", number)
	default:
		return text
	}
}
