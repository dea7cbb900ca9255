package sql

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/sql/parser"
)

// TestScripts runs the golden scripts. Their rows, column names, types and error
// codes are PostgreSQL 15's, except in testdata/firn, which holds what it lacks
// or does differently. Run with -rewrite to update them, and review the diff.
//
//	exec [conn=NAME] [sorted]   statements; prints each result or error
//	copy                        a COPY on one line, and then its data
//	eval                        one expression a line; prints its value and type
//
// Where the rows lie must not show, so each script runs with them hot, frozen
// after every write, and frozen after every third.
func TestScripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		for _, tiers := range []struct {
			name        string
			freezeEvery int
		}{{"hot", 0}, {"cold", 1}, {"mixed", 3}} {
			if invariants.Enabled && tiers.name != "mixed" { // That has both, and the race detector is slow.
				continue
			}
			t.Run(tiers.name, func(t *testing.T) {
				s := &script{db: openWith(t, "", engine.Options{HotSize: 32 << 20}), freezeEvery: tiers.freezeEvery, conns: map[string]*conn{}}
				datadriven.RunTest(t, path, s.run)
			})
		}
	})
}

type script struct {
	db                  *testDB
	conns               map[string]*conn
	freezeEvery, writes int
}

func (s *script) run(t *testing.T, d *datadriven.TestData) string {
	name := "main"
	if d.MaybeScanArgs(t, "conn", &name); s.conns[name] == nil {
		s.conns[name] = s.db.connect()
	}
	c, out := s.conns[name], new(strings.Builder)
	switch d.Cmd {
	case "eval":
		for e := range strings.SplitSeq(d.Input, "\n") {
			if o, err := c.try("SELECT " + e); err != nil {
				fmt.Fprintf(out, "%s => error %s\n", e, dberr.CodeOf(err))
			} else {
				fmt.Fprintf(out, "%s => %s :: %s\n", e, o.rows[0], o.columns[0].Type)
			}
		}
	case "copy":
		text, data, _ := strings.Cut(d.Input, "\n")
		c.feed(data)
		s.exec(t, out, c, text, false)
	case "exec":
		for text := d.Input; !parser.IsBlank(text); {
			end, _ := parser.Split(text)
			s.exec(t, out, c, strings.TrimSpace(text[:end]), d.HasArg("sorted"))
			text = text[end:]
		}
	default:
		t.Fatalf("unknown command %q", d.Cmd)
	}
	return out.String()
}

func (s *script) exec(t *testing.T, out *strings.Builder, c *conn, text string, sorted bool) {
	o, err := c.try(text)
	if e, ok := errors.AsType[*dberr.Error](err); ok {
		fmt.Fprintf(out, "error %s: %s\n", e.Code, e)
		return
	} else if err != nil {
		t.Fatalf("%s: an error without a code: %v", text, err)
	}
	if sorted {
		slices.Sort(o.rows)
	}
	if o.columns != nil {
		var header []string
		for _, c := range o.columns {
			header = append(header, c.Name+" "+c.Type.String())
		}
		fmt.Fprintf(out, "[%s]\n", strings.Join(header, " | "))
	}
	for _, row := range o.rows {
		fmt.Fprintln(out, row)
	}
	if strings.HasPrefix(o.tag, "SELECT") {
		return
	}
	fmt.Fprintln(out, o.tag)
	if s.writes++; s.freezeEvery > 0 && s.writes%s.freezeEvery == 0 {
		s.db.exec("VACUUM FREEZE")
	}
}
