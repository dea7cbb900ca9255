package sql

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

// feed makes data what each COPY reads.
func (c *conn) feed(data string) {
	c.AllowCopy(func(context.Context, string) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(data)), nil
	}, CreateFile)
}

func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestCopyLineEndsAndEncodings(t *testing.T) {
	db, long := openDB(t), strings.Repeat("snow", 50_000)
	db.exec("CREATE TABLE t (a int, b text)")
	for _, c := range []struct{ options, data, want string }{
		{"", "", ""},
		{"CSV HEADER", "", ""},
		{"", "1\tx\r\n2\t\\N\r\n", "1 | x; 2 | NULL"},
		{"", "1\tx\r2\ty\r", "1 | x; 2 | y"},
		{"", "1\tx\n\\.\r\nignored", "1 | x"},
		{"CSV", "\xef\xbb\xbf1,\"x\r\ny\"\r\n2,", "1 | x\r\ny; 2 | NULL"},
		{"CSV", "1,\"x\n\\.\n\"", "1 | x\n\\.\n"},
		{"CSV", "1," + long + "\n2,\"" + long + "\n\"\n", "1 | " + long + "; 2 | " + long + "\n"},
		{"(ENCODING 'latin1')", "1\tn\xe9v\xe9\n", "1 | névé"},
	} {
		db.feed(c.data)
		db.exec("TRUNCATE t")
		db.exec("COPY t FROM 'file' " + c.options)
		db.want(c.want, "SELECT * FROM t ORDER BY a")
	}
	db.feed("1\tx\n2\ty\r3\tz\n")
	db.wantError(dberr.BadCopyFormat, "COPY t FROM 'file'")
	db.wantError(dberr.BadCopyFormat, "COPY t FROM 'file' CSV")
}

// onClose runs a function once a COPY has read all of its data.
type onClose struct {
	io.Reader
	run func()
}

func (c onClose) Close() error {
	c.run()
	return nil
}

func TestCopyWarnsOfUnbuiltGraphs(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE v (e vector(2))")
	db.exec("CREATE INDEX ON v USING hnsw (e vector_l2_ops)")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	db.AllowCopy(func(context.Context, string) (io.ReadCloser, error) {
		return onClose{strings.NewReader(numbered("[%d,1]\n", 1000)), cancel}, nil
	}, CreateFile)
	r, err := db.prepare("COPY v FROM STDIN").Run(ctx, nil)
	if err != nil {
		t.Fatal(err)
	}
	if dberr.CodeOf(r.Warning()) != dberr.QueryCanceled {
		t.Errorf("got the warning %v", r.Warning())
	}
	db.want("1000", "SELECT count(*) FROM v")
}

func TestLargeCopy(t *testing.T) {
	const rows = 8000
	db := openWith(t, "", engine.Options{Memory: 1 << 20})
	db.exec("CREATE TABLE p (id int PRIMARY KEY)")
	db.exec("CREATE TABLE c (id int PRIMARY KEY, p int REFERENCES p, self int)")
	db.feed(numbered("%d\n", rows))
	db.exec("COPY p FROM STDIN")
	db.want("cold | 8000", "SELECT _tier, count(*) FROM p GROUP BY 1")

	children := numbered("%d,%[1]d,7999\n", rows)
	for last, code := range map[string]dberr.Code{
		"8000,8000,1": dberr.ForeignKeyViolation, "5,5,5": dberr.UniqueViolation, ",5,5": dberr.NotNullViolation,
	} {
		db.feed(children + last)
		db.wantError(code, "COPY c FROM STDIN CSV")
		db.want("0", "SELECT count(*) FROM c")
	}
	db.feed(children)
	db.exec("COPY c FROM STDIN CSV")
	db.want("cold | 8000", "SELECT _tier, count(*) FROM c GROUP BY 1")
	db.wantError(dberr.ForeignKeyViolation, "DELETE FROM p WHERE id = 4000")

	db.exec("TRUNCATE c")
	db.exec("ALTER TABLE c ADD FOREIGN KEY (self) REFERENCES c")
	db.exec("COPY c FROM STDIN CSV")
	db.want("8000", "SELECT count(*) FROM c")
}
