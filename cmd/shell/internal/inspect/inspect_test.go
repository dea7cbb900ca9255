package inspect

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/tiering"
)

// TestViews runs the golden scripts. In a command, PAGE is the page that was last offered.
func TestViews(t *testing.T) {
	offered := regexp.MustCompile(`page (\d+)`)
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		db := open(t)
		own, other, page := db.connect(), db.connect(), ""
		datadriven.RunTest(t, path, func(_ *testing.T, d *datadriven.TestData) string {
			switch d.Cmd {
			case "exec":
				own.exec(d.Input)
			case "other":
				other.exec(d.Input)
			default:
				view, err := own.inspect(strings.ReplaceAll(d.Input, "PAGE", page))
				if err != nil {
					return fmt.Sprintln(dberr.CodeOf(err), offered.ReplaceAllString(err.Error(), "page #"))
				}
				if found := offered.FindStringSubmatch(fmt.Sprint(view.next)); found != nil {
					page = found[1]
				}
				return view.text()
			}
			return ""
		})
	})
}

// crawl follows every step that the views offer, and returns how many it saw.
func (c connection) crawl(start string, allowed func(error) bool) int {
	seen := map[string]bool{start: true}
	placeholder := regexp.MustCompile(`\b(NAME|FILE|ID|A|ROW_NUMBER)\b`)
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		view, err := c.inspect(queue[0] + " limit 20")
		if err != nil {
			if !allowed(err) {
				c.t.Errorf("%s: %v", queue[0], err)
			}
			continue
		}
		for _, s := range view.next {
			if !seen[s.command] && !placeholder.MatchString(s.command) && len(seen) < 80 {
				seen[s.command], queue = true, append(queue, s.command)
			}
		}
	}
	return len(seen)
}

func never(error) bool { return false }

func TestEveryStepLeadsSomewhereAndChangesNothing(t *testing.T) {
	c := open(t).connect()
	keys := []string{
		"i", "i / -7.0::float8", "(i - 300) / 8.0", "'k ' || i", "md5(i::text)::uuid", "i * interval '25 hours'",
		"date '2020-01-01' + i", "('é' || i)::bytea",
	}
	for n, key := range keys {
		c.exec(strings.NewReplacer("T", fmt.Sprint("t", n), "K", key).Replace(`
			create table T as select K as a, K as b, 1 as gone, '[1,2]'::vector(2) as v, '{"n": 1.0}'::jsonb as j, 'x'::text as body from generate_series(1, 400) i
			alter table T add primary key (a)
			alter table T set (history = 'forever')
			create index on T (b desc, a)
			create index on T using hnsw (v vector_l2_ops)
			update T set body = repeat('long', 1500) where a = (select a from T order by a limit 1)
			update T set body = overlay(body placing 'x' from 1) where a = (select a from T order by a limit 1)
			alter table T drop column gone
			vacuum freeze T
			alter table T add column late int default 5
			update T set late = 6 where a > (select a from T order by a limit 1)`))
	}
	before := c.Stats()
	for n := range keys {
		if views := c.crawl(fmt.Sprint(`\inspect t`, n), never); views < 15 {
			t.Errorf("table %d has only %d views", n, views)
		}
		for number := range 40 { // Among them are other tables' pages and runs, and undo.
			for _, form := range []string{"page %d limit 1", "run %d block 0 limit 1", "level %d"} {
				if _, err := c.inspect(fmt.Sprintf("t%d "+form, n, number)); err != nil && dberr.CodeOf(err) != dberr.UndefinedObject {
					t.Errorf("t%d "+form+": %v", n, number, err)
				}
			}
		}
	}
	for i, s := range c.Stats() {
		if (strings.HasPrefix(s.Name, "reads.") || s.Name == "moves.thawed" || s.Name == "writes.bytes") && s != before[i] {
			t.Errorf("%v became %v", before[i], s)
		}
	}
}

func TestOverflowPagesAreNotTreePages(t *testing.T) {
	c := open(t).connect()
	c.exec(`create table t (id int primary key, v vector(16000))
		insert into t values (1, ('[0' || repeat(',0', 15999) || ']')::vector)`)
	found := 0
	for id := range 40 {
		if view, err := c.inspect(fmt.Sprint("t page ", id)); err == nil {
			if found++; !strings.Contains(view.text(), "4 overflow pages") {
				t.Error(view.text())
			}
		}
	}
	if found != 1 {
		t.Errorf("found %d pages", found)
	}
}

func TestSave(t *testing.T) {
	c, path := open(t).connect(), filepath.Join(t.TempDir(), "saved")
	c.exec(`create table t (id int primary key, body text, doc jsonb, n numeric) with (history = 'forever')
		insert into t values (1, repeat('a', 9000), ('["' || repeat('j', 5000) || '"]')::jsonb, 1.50)
		update t set body = overlay(body placing 'b' from 3968)
		vacuum freeze t
		update t set body = overlay(body placing 'c' from 9000)
		update t set body = 'short'
		begin
		update t set body = repeat('d', 4000)`)
	a := func(n int) string { return strings.Repeat("a", n) }
	if err := os.WriteFile(path, []byte("public"), 0o644); err != nil {
		t.Fatal(err)
	}
	for command, want := range map[string]string{
		"column body":                             strings.Repeat("d", 4000),
		"version 2 column body":                   "short",
		"version 3 column body":                   a(3967) + "b" + a(5031) + "c",
		"version 4 column body":                   a(3967) + "b" + a(5032),
		"version 5 column body":                   a(9000),
		"at '2030-01-01 00:00:02.5' column body":  a(9000),
		"version 3 column body chunk 0":           a(3967) + "b",
		"version 5 column body chunk 0":           a(3968),
		"version 3 column body chunk 2 version 2": a(9000 - 2*tiering.ChunkSize),
		"version 5 column body chunk 0 version 1": a(3967) + "b",
		"column doc":                              `["` + strings.Repeat("j", 5000) + `"]`,
		"column n":                                "1.50",
	} {
		_, err := c.inspect("t key 1 " + command + " save '" + path + "'")
		if got, _ := os.ReadFile(path); err != nil || string(got) != want {
			t.Errorf("%s: got %d bytes, %v; want %d", command, len(got), err, len(want))
		}
	}
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the file is not private: %v, %v", info, err)
	}
	for _, target := range []string{filepath.Dir(path), filepath.Join(path, "below")} {
		if _, err := c.inspect("t key 1 column n save '" + target + "'"); err == nil || !strings.Contains(err.Error(), "cannot save to") {
			t.Errorf("%s: got %v", target, err)
		}
	}
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 {
		t.Errorf("the directory has %v", left)
	}
}

func TestBesideWritersAndMoves(t *testing.T) {
	db := open(t)
	c, writer, mover := db.connect(), db.connect(), db.connect()
	c.exec(`create table t (id int primary key, n int, body text) with (history = 'forever')
		create index on t (n)
		insert into t select i, i, case when i = 1 then repeat('0', 9000) end from generate_series(1, 600) i`)
	var workers sync.WaitGroup
	stop := make(chan struct{})
	repeat := func(step func(round int)) {
		workers.Go(func() {
			for round := 0; ; round++ {
				select {
				case <-stop:
					return
				default:
					step(round)
				}
			}
		})
	}
	repeat(func(round int) { // A value's first and last chunk always agree.
		writer.exec(fmt.Sprintf(`begin isolation level read committed
			update t set body = overlay(overlay(body placing '%d' from 1) placing '%[1]d' from 9000) where id = 1
			update t set n = n + 1 where id between 2 and 40
			%s`, round%10, []string{"commit", "rollback"}[round%3/2]))
	})
	repeat(func(int) { mover.exec("vacuum freeze t") })
	path := filepath.Join(t.TempDir(), "saved")
	for range 10 {
		c.crawl(`\inspect t`, func(err error) bool {
			return dberr.CodeOf(err) == dberr.UndefinedObject || dberr.CodeOf(err) == dberr.NoData
		})
		_, err := c.inspect("t key 1 at '2100-01-01' column body save '" + path + "'")
		if got, _ := os.ReadFile(path); err != nil || len(got) != 9000 || got[0] != got[8999] {
			t.Errorf("saved %d bytes, %v", len(got), err)
		}
	}
	close(stop)
	workers.Wait()
}
