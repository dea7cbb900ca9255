package sql

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/world"
)

// files are a database's, by path. Their bytes are shared, and never changed.
type files map[string][]byte

func needOK(tb testing.TB, err error) {
	if err != nil {
		tb.Helper()
		tb.Fatal(err)
	}
}

// readFiles returns what killing the process would leave.
func readFiles(tb testing.TB, fs disk.FS, dir string) files {
	all := files{}
	names, err := fs.List(dir)
	needOK(tb, err)
	for _, name := range names {
		path := fs.PathJoin(dir, name)
		info, err := fs.Stat(path)
		if needOK(tb, err); info.IsDir() {
			maps.Copy(all, readFiles(tb, fs, path))
			continue
		}
		file, err := fs.Open(path)
		needOK(tb, err)
		all[path], err = io.ReadAll(file)
		needOK(tb, errors.Join(err, file.Close()))
	}
	return all
}

func (all files) mount(tb testing.TB) *disk.Mem {
	fs := disk.NewMem()
	for path, data := range all {
		needOK(tb, fs.MkdirAll(fs.PathDir(path), 0o700))
		file, err := fs.OpenFile(path, disk.Create)
		needOK(tb, err)
		_, err = file.WriteAt(data, 0)
		needOK(tb, errors.Join(err, file.Close()))
	}
	return fs
}

func (all files) paths() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(path string) bool { return filepath.Base(path) == "LOCK" })
}

// probes read every kind of file. The first word of each is its table.
var probes = []string{
	"a SELECT count(*) FROM a",
	"a SELECT id, tag, n, md5(body) FROM a ORDER BY id",
	"a SELECT id FROM a WHERE tag = 't3' ORDER BY id",
	"a SELECT count(*) FROM a WHERE n = 21",
	"a SELECT tag FROM a WHERE id = 5",
	"h SELECT id, v FROM h ORDER BY id",
	"h SELECT id, v FROM h FOR SYSTEM_TIME ALL ORDER BY id, v",
	"v SELECT id FROM v ORDER BY e <-> '[" + strings.Repeat("7,", 31) + "7]' LIMIT 1",
	"v SELECT count(*), sum(length(e::text)) FROM v",
	"w SELECT id, v FROM w ORDER BY id",
}

// eras are what is done between one opening and the next. The mark tells databases apart.
func eras(mark int) [][]string {
	rows := func(from, to int) string {
		return fmt.Sprintf("INSERT INTO a SELECT i, 't' || (i + %d) %% 7, i * 3, CASE i %% 900 WHEN 1 THEN repeat('l', 3000) "+
			"WHEN 2 THEN repeat(md5(i::text), 2500) END FROM generate_series(%d, %d) g(i)", mark, from, to)
	}
	return [][]string{{
		"CREATE TABLE a (id int PRIMARY KEY, tag text, n int UNIQUE, body text)",
		"CREATE TABLE h (id int PRIMARY KEY, v int) WITH (history = 'forever')",
		"CREATE TABLE v (id int PRIMARY KEY, e vector(32))",
		"CREATE TABLE w (id int PRIMARY KEY, v text)",
		"CREATE TABLE unread (n int)",
		rows(1, 3000),
		fmt.Sprintf("INSERT INTO h SELECT i, i + %d FROM generate_series(1, 20) g(i)", mark),
		fmt.Sprintf("INSERT INTO v SELECT i, ('[' || repeat((i + %d) || ',', 31) || '0]')::vector FROM generate_series(1, 520) g(i)", mark),
		"CREATE INDEX ON v USING hnsw (e vector_l2_ops) WITH (m = 4, ef_construction = 16)",
		"VACUUM FREEZE",
	}, {
		"UPDATE h SET v = v + 100 WHERE id < 10", "VACUUM FREEZE h",
		"CREATE INDEX ON a (tag)",
		fmt.Sprintf("DELETE FROM a WHERE id BETWEEN %d AND %d", 1000+mark, 2099+mark), // Enough to be folded.
		"INSERT INTO w SELECT i, repeat('w', 200) FROM generate_series(1, 100) g(i)",
	}, {
		"INSERT INTO w VALUES (0, 'only hot')", // It is also the checkpoint that leaves the folded deaths out.
	}, {
		"UPDATE a SET n = -1 WHERE id = 2500", rows(4000, 4010), "UPDATE h SET v = 0 WHERE id = 3",
		"BEGIN", "UPDATE w SET v = 'kept' WHERE id < 5", "UPDATE h SET v = 1 WHERE id = 4",
		"SAVEPOINT s", "UPDATE w SET v = 'taken back'", "DELETE FROM h", "ROLLBACK TO s", "COMMIT",
		"INSERT INTO unread VALUES (1)", // Damage to the last sync before a crash is a torn tail.
	}}
}

// specimen is a database at one moment, with the answers that it gave then.
type specimen struct {
	name    string
	files   files
	answers []string
}

// lifeOf returns a database as each era left it: killed, and closed.
func lifeOf(t *testing.T, mark int) (life []specimen) {
	fs, now := disk.NewMem(), time.Unix(1_700_000_000, 0)
	w := &world.World{Clock: func() time.Time { return now }, Chance: rand.New(rand.NewPCG(uint64(mark), 0)), Meanwhile: func(world.Job) {}}
	for i, era := range eras(mark) {
		db := openWith(t, "db", engine.Options{FS: fs, Memory: 4 << 20, HotSize: 64 << 20, World: w, Now: w.Clock})
		for _, statement := range era {
			db.exec(statement)
		}
		var answers []string
		for _, probe := range probes {
			answers = append(answers, db.exec(probe[2:]))
		}
		life = append(life, specimen{fmt.Sprint("killed ", i), readFiles(t, fs, "db"), answers})
		needOK(t, errors.Join(db.Close(), db.engine.Close()))
		life = append(life, specimen{fmt.Sprint("closed ", i), readFiles(t, fs, "db"), answers})
	}
	return life
}
