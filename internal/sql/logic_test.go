package sql

import (
	"crypto/md5"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/invariants"
)

// TestSQLLogic runs files of SQLite's cross-engine suite.
func TestSQLLogic(t *testing.T) {
	files := []string{
		"select1", "select2", "select3", "select4", "random-expr", "random-groupby", "random-aggregates", "random-select",
		"index-between", "index-commute", "index-delete", "index-orderby",
	}
	if testing.Short() || invariants.Enabled {
		files = files[:3]
	}
	for _, name := range files {
		t.Run(name, func(t *testing.T) {
			text, err := io.ReadAll(outsideData(t, "sqllogictest/"+name+".test"))
			if err != nil {
				t.Fatal(err)
			}
			db, answered := openDB(t), 0
			for record := range strings.SplitSeq(strings.ReplaceAll(string(text), "\r", ""), "\n\n") {
				switch header, body := logicRecord(record); {
				case len(header) == 0:
				case header[0] == "statement":
					db.exec(body)
				case header[0] == "query":
					checkLogicQuery(t, db, header, body)
					answered++
				}
			}
			if answered == 0 {
				t.Error("the file has no queries")
			}
		})
	}
}

// logicRecord splits a record, unless it is not for PostgreSQL.
func logicRecord(record string) (header []string, body string) {
	for body = strings.TrimSpace(record); body != ""; {
		var line string
		line, body, _ = strings.Cut(body, "\n")
		switch header = strings.Fields(line); {
		case strings.HasPrefix(line, "#"):
		case header[0] != "skipif" && header[0] != "onlyif":
			return header, body
		case (header[0] == "skipif") == (header[1] == "postgresql"):
			return nil, ""
		}
	}
	return nil, ""
}

func checkLogicQuery(t *testing.T, db *testDB, header []string, body string) {
	query, want, _ := strings.Cut(body, "\n----")
	o, err := db.try(query)
	var rows [][]string
	for _, row := range o.rows {
		values := strings.Split(row, " | ")
		for i, v := range values {
			if f, err := strconv.ParseFloat(v, 64); err == nil && header[1][i] == 'R' {
				values[i] = fmt.Sprintf("%.3f", f)
			} else if err == nil && header[1][i] == 'I' {
				values[i] = strconv.FormatInt(int64(f), 10)
			}
		}
		rows = append(rows, values)
	}
	if header[2] == "rowsort" {
		slices.SortFunc(rows, slices.Compare)
	}
	values := slices.Concat(rows...)
	if header[2] == "valuesort" {
		slices.Sort(values)
	}
	got := strings.Join(values, "\n")
	if want = strings.TrimSpace(want); strings.Contains(want, "values hashing to") {
		got = fmt.Sprintf("%d values hashing to %x", len(values), md5.Sum([]byte(got+"\n")))
	}
	if got != want || err != nil {
		t.Errorf("%s:\n got %q, %v\nwant %q", query, got, err, want)
	}
}
