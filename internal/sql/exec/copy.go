package exec

import (
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/textfile"
	"github.com/firndb/firn/internal/types"
)

// copier turns the rows of a COPY into rows of its table.
type copier struct {
	*run
	node     *plan.Copy
	reader   *copydata.Reader
	defaults Defaults
	checker  *Checker
	row      []types.Value
}

// Copy loads data, and counts its rows. See [expr.Env.Start] for now.
func Copy(ctx context.Context, e *engine.Engine, st *engine.Statement, n *plan.Copy, data io.Reader, now int64, session expr.Session) (int64, error) {
	text, err := decode(data, n.Format.Encoding)
	if err != nil {
		return 0, err
	}
	c := &copier{
		run: newRun(&shared{engine: e, ctx: ctx, statement: st}), node: n,
		reader: copydata.NewReader(text, n.Format, len(n.Fields)), row: make([]types.Value, len(n.Defaults)),
	}
	c.Start(nil, now)
	c.Session = session
	c.checker = newChecker(c.run, n.Checks)
	c.defaults = newDefaults(n.Table.Def, n.Defaults, &c.Env)
	if err := c.readHeader(); err != nil {
		return 0, c.located(err, c.line(), "")
	}
	return c.load()
}

// decode returns data in UTF-8. A byte-order mark overrides the encoding, which may be nil.
func decode(data io.Reader, e encoding.Encoding) (io.Reader, error) {
	if e != nil {
		return transform.NewReader(data, unicode.BOMOverride(e.NewDecoder())), nil
	}
	text, _, err := textfile.Decode(data, "")
	return text, err
}

func (c *copier) load() (rows int64, err error) {
	def := c.node.Table.Def
	links := newLinkLog(c.run, def, plan.InsertLinks(def))
	loader, err := c.statement.NewLoader(c.node.Table)
	if err != nil {
		return 0, err
	}
	for ; ; rows++ {
		fields, err := c.reader.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, c.badInput(loader, err, "")
		}
		if column, err := c.convert(fields); err != nil {
			return 0, c.badInput(loader, err, column)
		}
		if err := loader.AddAt(c.row, c.line()); err != nil {
			return 0, c.refused(loader, err)
		}
		if err := links.note(nil, c.row); err != nil {
			return 0, err
		}
	}
	if err := loader.Finish(); err != nil {
		return 0, c.refused(loader, err)
	}
	return rows, links.enforce()
}

// badInput reports the current line, unless an earlier one turns out to be at fault too.
func (c *copier) badInput(loader *engine.Loader, err error, column string) error {
	if earlier := loader.Abandon(); earlier != nil {
		return c.refused(loader, earlier)
	}
	return c.located(err, c.line(), column)
}

func (c *copier) readHeader() error {
	if !c.node.Header {
		return nil
	}
	names, err := c.reader.Read()
	if errors.Is(err, io.EOF) {
		return nil
	} else if err != nil || !c.node.MatchHeader {
		return err
	}
	if len(names) != len(c.node.Fields) {
		return dberr.New(dberr.BadCopyFormat, "wrong number of fields in header line: expected %d", len(c.node.Fields))
	}
	for i, id := range c.node.Fields {
		if want := c.node.Table.Def.Columns[id].Name; string(names[i].Bytes) != want {
			return dberr.New(dberr.BadCopyFormat, "column name mismatch in header line field %d: got %.80q, expected %q", i+1, names[i].Bytes, want)
		}
	}
	return nil
}

// convert fills c.row. With an error it returns the column at fault, if one is.
func (c *copier) convert(fields []types.Value) (column string, err error) {
	ids, columns := c.node.Fields, c.node.Table.Def.Columns
	if len(fields) > len(ids) {
		return "", dberr.New(dberr.BadCopyFormat, "extra data after last expected column")
	} else if len(fields) < len(ids) {
		return "", dberr.New(dberr.BadCopyFormat, "missing data for column %q", columns[ids[len(fields)]].Name)
	}
	for i, id := range ids {
		if c.row[id] = (types.Value{}); fields[i].Valid {
			if c.row[id], err = columns[id].Type.Parse(fields[i].Bytes); err != nil {
				return columns[id].Name, err
			}
		}
	}
	if column, err := c.defaults.Fill(c.row); err != nil {
		return column, err
	}
	return "", c.checker.Test(c.row)
}

func (c *copier) line() int64 { return int64(c.reader.Line()) }

// refused locates an error of the loader, which may be about an earlier row.
func (c *copier) refused(loader *engine.Loader, err error) error {
	if line, known := loader.FailedAt(); known {
		return c.located(err, line, "")
	}
	return err
}

// located adds a place to an error, as PostgreSQL's context does.
func (c *copier) located(err error, line int64, column string) error {
	place := fmt.Sprintf("COPY %s, line %d", c.node.Table.Def.Name, line)
	if column != "" {
		place += ", column " + column
	}
	err = dberr.From(err)
	return dberr.New(dberr.CodeOf(err), "%s: %w", place, err)
}
