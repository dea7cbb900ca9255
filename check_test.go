package firn_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/firndb/firn"
)

func TestCheckFailsWithErrCorrupt(t *testing.T) {
	dir := t.TempDir()
	opened, err := firn.Open(dir, nil)
	check(t, err)
	defer func() { check(t, opened.Close()) }()
	db := testDB{opened, t, dir}
	check(t, db.exec("CREATE TABLE t AS SELECT 1 AS n"))
	db.freeze()
	check(t, db.Check(t.Context()))

	tables, err := filepath.Glob(filepath.Join(dir, "cold", "*.sst"))
	check(t, err)
	check(t, os.Truncate(tables[0], 10))
	for _, err := range []error{db.Check(t.Context()), db.exec("CHECK DATABASE")} {
		if wantError(t, err, firn.ErrCorrupt); !strings.Contains(err.Error(), "\ntable \"t\": ") || !strings.Contains(err.Error(), tables[0]) {
			t.Errorf("got %v", err)
		}
	}
}
