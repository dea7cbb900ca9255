package engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/verify"
	"github.com/firndb/firn/tiering"
)

// Checked is what [Engine.Check] saw of one table.
type Checked = tiering.Checked

// Check verifies every table and every file, while work goes on. It returns the tables
// by name. If there are faults, its error is a DataCorrupted that lists them.
func (e *Engine) Check(ctx context.Context) (tables []Checked, err error) {
	err = e.call(ctx, func(ctx context.Context) error {
		// Pages are read twice: as trees, and as the slots of the checkpoint.
		task := progress.Start(ctx, "checking the database", progress.Bytes, 2*e.pool.LiveBytes()+e.cold.Stats().DiskBytes)
		defer task.End()
		c := checker{Engine: e, report: verify.NewReport(ctx, task), trees: tiering.TreeObjects{}}
		for _, name := range c.checkCatalog(ctx) {
			c.withView(ctx, func(st *Statement) {
				if t := st.catalog.tables.get(name); t != nil {
					tables = append(tables, st.rows.Check(c.report, t, c.trees))
				}
			})
		}
		c.checkFormers(ctx)
		c.checkFiles()
		return c.report.Err()
	})
	return tables, err
}

type checker struct {
	*Engine
	report *verify.Report
	trees  tiering.TreeObjects
}

// withView gives fn a snapshot of its own, so that purge waits for one table at a time.
func (c *checker) withView(ctx context.Context, fn func(*Statement)) {
	if c.report.Stopped() {
		return
	}
	tx, err := c.Begin(TxOptions{ReadOnly: true, Isolation: RepeatableRead})
	if err != nil {
		c.report.Stop(err)
		return
	}
	defer tx.Rollback() //nolint:errcheck // It wrote nothing.
	st, err := tx.Statement(ctx)
	if err != nil {
		c.report.Stop(err)
		return
	}
	s, err := st.enter()
	if c.report.Stop(err); err == nil {
		defer s.mu.Unlock()
		fn(st)
	}
}

// checkCatalog verifies the trees that belong to no table, and returns the tables' names.
func (c *checker) checkCatalog(ctx context.Context) (tables []string) {
	c.withView(ctx, func(st *Statement) {
		c.trees.Check(c.report.Object("the catalog"), st.rows.View, c.names, nil)
		st.rows.CheckDiscarded(c.report.Object("the list of discarded values"), c.trees)
		for _, name := range slices.Sorted(maps.Keys(st.catalog.objects)) {
			if counter := st.catalog.objects[name].counter; counter != nil {
				c.trees.Check(c.report.Object(fmt.Sprintf("sequence %q", name)), st.rows.View, counter, nil)
			}
		}
		for _, t := range st.catalog.tables.all() {
			tables = append(tables, t.Def.Name)
		}
	})
	return tables
}

// checkFormers verifies the former tables, and that each era fits the table that has its rows.
func (c *checker) checkFormers(ctx context.Context) {
	for _, a := range c.catalog.Load().eras {
		c.withView(ctx, func(st *Statement) {
			if !slices.Contains(st.catalog.eras, a) {
				return
			}
			if t := st.tx.s.holder(st.catalog, a.Past, a.Name); t == nil || len(a.Columns) > len(t.Def.Columns) || a.From >= a.until {
				c.report.Object("the catalog").Fault("what table %q was until %s fits no table", a.Name, timeText(a.until.Micros()))
			}
			if a.former != nil {
				st.rows.Check(c.report, a.former, c.trees)
			}
		})
	}
}

func (c *checker) checkFiles() {
	if c.report.Stopped() {
		return
	}
	stored := c.home
	if o := c.report.Object("the database's directory"); !o.Failed(stored.readIdentity(identityName)) && stored.id != c.home.id {
		o.Fault("%s belongs to another database", stored.path(identityName))
	}
	pages := c.report.Object("the page file")
	c.pool.Check(pages, c.trees)
	c.hot.CheckPages(pages)
	c.log.Check(c.report.Object("the log"))
	c.cold.Check(c.report.Object("the cold tier"))
}

// IsDamage reports whether an error of [Open] says that the directory holds a database, of
// which something is damaged or missing.
func IsDamage(dir string, err error) bool {
	if dberr.CodeOf(err) != dberr.UndefinedFile {
		return dberr.CodeOf(err) == dberr.DataCorrupted
	}
	h := home{fs: disk.OS(), dir: dir}
	_, err = h.fs.Stat(h.path(identityName))
	return !errors.Is(err, fs.ErrNotExist)
}
