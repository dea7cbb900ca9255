package importer

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/progress"
)

func TestForeignKeysAreEnforced(t *testing.T) {
	f := newFixture(t)
	f.query("CREATE TABLE p (id int PRIMARY KEY)")
	f.query("INSERT INTO p VALUES (1)")
	f.query("CREATE TABLE t (id int PRIMARY KEY, p int DEFAULT 9 REFERENCES p, boss int REFERENCES t)")
	must(f.load(f.write("a.csv", "id,p,boss\n1,1,2\n2,,\n"), ""))
	for _, content := range []string{"id,p\n3,1\n4,2\n", "id,p,boss\n3,1,4\n", "id\n3\n"} {
		if _, err := f.load(f.write("a.csv", content), ""); dberr.CodeOf(err) != dberr.ForeignKeyViolation {
			t.Errorf("%q: got %v", content, err)
		}
	}
	f.expect("SELECT count(*) FROM t", "count int8 / 2")

	// So many bytes go straight to the cold tier.
	f.query("DROP TABLE t")
	f.query("CREATE TABLE t (p int REFERENCES p, pad text)")
	large := "p,pad\n" + strings.Repeat("1,"+strings.Repeat("x", 500)+"\n", 10000)
	if _, err := f.load(f.write("a.csv", large+"2,x\n"), ""); dberr.CodeOf(err) != dberr.ForeignKeyViolation {
		t.Errorf("a large load: got %v", err)
	}
	must(f.load(f.write("a.csv", large), ""))
	f.expect("SELECT _tier, count(*) FROM t GROUP BY 1", "_tier text|count int8 / cold|10000")
}

// watchedReader notes the task that is current as its text ends.
type watchedReader struct {
	io.Reader
	board *progress.Board
	seen  string
}

func (w *watchedReader) Read(p []byte) (int, error) {
	task := w.board.Current()
	w.seen = fmt.Sprint(task.Name, ": ", task.Count())
	return w.Reader.Read(p)
}

func TestStandardInput(t *testing.T) {
	for content, want := range map[string]string{
		gzipped("a;b\n1;x\n"):                   "a int8|b text / 1|x",
		`{"a":1}`:                               "a int8 / 1",
		fvecs([]float32{1, 2}, []float32{3, 4}): "id int8|e vector / 0|[1,2] / 1|[3,4]",
	} {
		f := newFixture(t)
		ctx, board := progress.Watch(t.Context())
		stdin := &watchedReader{Reader: strings.NewReader(content), board: board}
		must(0, f.session.Do(ctx, func(st *engine.Statement) error {
			_, err := Import(ctx, f.db, st, StdinPath, "t", Options{Stdin: stdin})
			return err
		}))
		f.expect("SELECT * FROM t", want)
		if stdin.seen != fmt.Sprint("receiving standard input: ", len(content)) || board.Current() != nil {
			t.Errorf("progress: saw %q, and was left with %v", stdin.seen, board.Current())
		}
	}
}
