// Package inspect shows how tables are stored: it is the shell's \inspect.
//
// A command is a path of words from a table down, such as "orders run 3 block 0". Each
// step takes its own words and hands the rest on, and the last one fills a [View].
package inspect

import (
	"context"
	"fmt"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// forms lists every form of the command.
var forms = []step{
	{`\inspect TABLE`, "its trees and runs"},
	{`\inspect TABLE index|tree NAME`, "a tree's levels"},
	{`\inspect TABLE [index|tree NAME] level N`, "the pages of a level"},
	{`\inspect TABLE page N [record N]`, "a page, or one record"},
	{`\inspect TABLE run N [block N]`, "a run's parts and blocks"},
	{`\inspect TABLE run N index NAME|dead`, "RID-lists, or the dead list"},
	{`\inspect TABLE key KEY... [version N|at TIME]`, "a row's versions, or one"},
	{`... column NAME [save FILE]`, "a value's chunks, or bytes"},
	{`... column NAME chunk N [version N] [save FILE]`, "a chunk's versions, or bytes"},
	{`... [offset N] [limit N|all]`, "more of a long listing"},
}

// inspection is one command at work on one table.
type inspection struct {
	*tiering.Inspector
	ctx   context.Context //nolint:containedctx // It lasts for one command.
	st    *engine.Statement
	table *engine.Table
	words words
	view  View
	// path is the command that leads to where the inspection has got, for the steps on from there.
	path string
}

// Run carries out a command, given its arguments.
func Run(ctx context.Context, st *engine.Statement, args []Word) (*View, error) {
	if len(args) == 0 {
		return overview(st), nil
	}
	table, rest, err := findTable(st, args)
	if err != nil {
		return nil, err
	}
	in := &inspection{ctx: ctx, st: st, table: table, words: words{rest: rest}, path: `\inspect ` + parser.QuoteIdent(table.Def.Name)}
	err = st.Inspect(table, func(inspector *tiering.Inspector) error {
		in.Inspector = inspector
		return in.run()
	})
	return &in.view, err
}

// findTable also takes an index's name for the words "TABLE index NAME".
func findTable(st *engine.Statement, args []Word) (table *engine.Table, rest []Word, err error) {
	name := args[0].Name
	if table, err = Table(st, name); err == nil {
		return table, args[1:], nil
	}
	for _, t := range st.Tables() {
		if indexNamed(t.Def, name) != nil || len(t.Def.PrimaryKey) > 0 && name == t.Def.PrimaryKeyName() {
			return t, append([]Word{{Name: "index"}}, args...), nil
		}
	}
	return nil, nil, err
}

func indexNamed(def *schema.Table, name string) *schema.Index {
	if i := slices.IndexFunc(def.Indexes, func(x *schema.Index) bool { return x.Name == name }); i >= 0 {
		return def.Indexes[i]
	}
	return nil
}

func (in *inspection) run() error {
	switch w := &in.words; {
	case w.take("index"):
		return in.namedTree(true)
	case w.take("tree"):
		return in.namedTree(false)
	case w.take("level"):
		return in.level(in.trees()[0])
	case w.take("page"):
		return in.page()
	case w.take("run"):
		return in.coldRun()
	case w.take("key"):
		return in.key()
	default:
		return in.summary()
	}
}

func overview(st *engine.Statement) *View {
	v := &View{next: forms}
	l := v.list("", whole, text("table"), text("tier"), text("history"), number("hot_bytes"), number("cold_bytes"), number("history_bytes"), number("runs"))
	for _, t := range st.Tables() {
		s := t.Space()
		l.add(t.Def.Name, t.Def.Tier.String(), engine.FormatHistory(t.Def.History), s.HotBytes, s.ColdBytes, s.HotPastBytes+s.ColdPastBytes, s.Runs)
	}
	if note := Formers(st); note != "" {
		v.note("%s", note)
	}
	return v
}

func (in *inspection) summary() error {
	window, err := in.words.end("index", "tree", "level", "page", "run", "key")
	if err != nil {
		return err
	}
	def := in.table.Def
	trees := in.view.list(fmt.Sprintf("Trees of %s on the hot tier", def.Name), whole,
		text("tree"), text("holds"), number("root"), number("levels"), number("about_records"), number("bytes"))
	for _, t := range in.trees() {
		levels, err := t.Levels()
		if err != nil {
			return err
		}
		root, err := t.firstPage(len(levels) - 1)
		if err != nil {
			return err
		}
		trees.add(t.name, t.holds(), root, len(levels), levels[0].Cells, t.Bytes())
	}
	in.step("tree rows", "a tree's levels")
	if len(def.Indexes) > 0 {
		in.step("index "+parser.QuoteIdent(def.Indexes[0].Name), "an index, in its tree and in the runs")
	}
	in.listRuns(window)
	in.step("key "+keyPlaceholders(def), "a row's versions and large values")
	return nil
}

func (in *inspection) listRuns(window window) {
	var l *Listing
	for _, p := range in.Parts {
		for run := range p.Runs.All() {
			if l == nil {
				l = in.view.list("Runs on the cold tier", window,
					number("run"), text("holds"), number("rows"), number("dead"), number("bytes"), text("first_key"), text("last_key"))
				in.step(fmt.Sprint("run ", run.ID), "a run's parts and blocks")
			}
			if !l.add(int64(run.ID), partNames[p.Kind], int64(run.Rows), int64(run.Dead.Len()), run.Bytes, in.rowKey(p, run.MinKey), in.rowKey(p, run.MaxKey)) {
				return
			}
		}
	}
	if l == nil {
		in.view.note("It has no runs on the cold tier.")
	}
}

// partNames are those of firn_runs.
var partNames = [...]string{
	tiering.RowsPart: "rows", tiering.PastPart: "history", tiering.ChunksPart: "chunks", tiering.PastChunksPart: "history_chunks",
}

// step names a command that goes on from the path.
func (in *inspection) step(words, shows string) {
	in.view.next = append(in.view.next, step{in.path + " " + words, shows})
}

// enter adds words to the path.
func (in *inspection) enter(format string, args ...any) {
	in.path += " " + fmt.Sprintf(format, args...)
}

// leave takes the path back to the table.
func (in *inspection) leave() { in.path = `\inspect ` + parser.QuoteIdent(in.table.Def.Name) }

func invalid(format string, args ...any) error {
	return dberr.New(dberr.InvalidParameterValue, format, args...)
}

func missing(format string, args ...any) error {
	return dberr.New(dberr.UndefinedObject, format, args...)
}

// timeOf returns a stamp's time, or NULL for zero.
func timeOf(stamp types.Stamp) types.Value {
	return types.Value{Valid: stamp != 0, Int: stamp.Micros()}
}

func timeText(stamp types.Stamp) string {
	return valueText(types.Type{Kind: types.TimestampTZ}, timeOf(stamp))
}
