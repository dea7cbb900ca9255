package firn_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/firndb/firn"
)

// BenchmarkOpen times Open and the first queries, by a bitmap index and by a vector index.
// A copy of the files of an open database stands for what a kill leaves.
func BenchmarkOpen(b *testing.B) {
	for _, megabytes := range []int{10, 1000} {
		b.Run(fmt.Sprint(megabytes, "MB"), func(b *testing.B) {
			db := openAt(b, b.TempDir(), firn.Options{NoSync: true})
			check(b, db.exec(fmt.Sprintf(`CREATE TABLE t (id int PRIMARY KEY, kind int, pad bytea, e vector(3)); CREATE INDEX ON t (kind);
				INSERT INTO t SELECT id, id %% 1000, decode(%s, 'hex'), ('[' || id || ',' || id %% 7 || ',1]')::vector
				FROM generate_series(1, %d) id;
				CREATE INDEX ON t USING hnsw (e vector_l2_ops); UPDATE t SET kind = 7 WHERE id %% 10 = 0; VACUUM;
				UPDATE t SET kind = 8 WHERE id <= 1000`, randomHex(2000), megabytes*500)))
			killed := copyOf(b, db.dir)
			check(b, db.Close())
			b.Run("closed", func(b *testing.B) { timeOpening(b, db.dir) })
			b.Run("killed", func(b *testing.B) { timeOpening(b, killed) })
		})
	}
}

// randomHex is SQL for the digits of about so many bytes that do not compress.
func randomHex(size int) string {
	return fmt.Sprintf("(SELECT string_agg(md5(id || '.' || i), '') FROM generate_series(1, %d) i)", size/16)
}

// copyOf copies again until background work has changed no file meanwhile.
func copyOf(b *testing.B, dir string) string {
	to := filepath.Join(b.TempDir(), "db")
	for range 100 {
		before := listing(dir)
		if err := os.CopyFS(to, os.DirFS(dir)); listing(dir) == before {
			check(b, err)
			return to
		}
		check(b, os.RemoveAll(to))
	}
	b.Fatal("the database does not come to rest")
	return ""
}

func listing(dir string) (text string) {
	top, _ := filepath.Glob(filepath.Join(dir, "*")) // The patterns are valid.
	below, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
	for _, path := range append(top, below...) {
		if info, err := os.Stat(path); err == nil {
			text += fmt.Sprintln(path, info.Size(), info.ModTime())
		}
	}
	return text
}

func timeOpening(b *testing.B, dir string) {
	for b.Loop() {
		b.StopTimer()
		fresh := copyOf(b, dir)
		b.StartTimer()
		db := openAt(b, fresh, firn.Options{})
		check(b, db.exec("SELECT id FROM t WHERE kind = 7 LIMIT 10; SELECT id FROM t ORDER BY e <-> '[500,3,1]' LIMIT 10"))
		b.StopTimer()
		check(b, db.Close())
		check(b, os.RemoveAll(fresh))
		b.StartTimer()
	}
}
