package main

import (
	"cmp"
	"context"
	"io"
	"math"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/inspect"
	"github.com/firndb/firn/cmd/shell/internal/picture"
	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// look runs f on the session's view. As f changes nothing, its failure need not end
// the transaction that is being looked at.
func (sh *shell) look(ctx context.Context, f func(*engine.Statement) error) (failure error) {
	err := sh.session.Do(ctx, func(st *engine.Statement) error {
		failure = f(st)
		return nil
	})
	if err != nil {
		return err
	}
	return failure
}

// draws reports whether the format is one for a screen, not for programs or documents.
func (sh *shell) draws() bool { return sh.out.unexpanded == render.Table }

func (sh *shell) style() picture.Style {
	width, _ := screenSize(sh.out.file)
	return picture.Style{Width: cmp.Or(width, 80), Color: sh.out.options.Color}
}

func (sh *shell) stats() picture.Stats {
	stats := picture.Stats{}
	for _, s := range sh.db.Stats() {
		stats[s.Name] = s.Value
	}
	return stats
}

func (sh *shell) showStats(context.Context, []word) error {
	if sh.draws() {
		_, err := io.WriteString(sh.out, picture.Summary(sh.style(), sh.stats()))
		return err
	}
	l := newListing(column("group", types.Text), column("subject", types.Text), column("summary", types.Text))
	for _, group := range sh.stats().Summarize() {
		for _, line := range group.Lines {
			l.add(types.TextValue(group.Title), types.TextValue(line.Subject), types.TextValue(strings.Join(line.Facts, ", ")))
		}
	}
	return sh.out.list(l)
}

func (sh *shell) showTiers(ctx context.Context, args []word) error {
	style := sh.style()
	var maps []picture.Table
	var formers string
	err := sh.look(ctx, func(st *engine.Statement) (err error) {
		tables := st.Tables()
		if len(args) > 0 {
			tables = make([]*engine.Table, 1)
			tables[0], err = inspect.Table(st, args[0].name)
		} else {
			formers = inspect.Formers(st)
		}
		maps = make([]picture.Table, len(tables))
		for i := 0; i < len(tables) && err == nil; i++ {
			maps[i], err = mapTable(st, tables[i], style.MapWidth())
		}
		return err
	})
	if err != nil {
		return err
	} else if !sh.draws() {
		return sh.out.list(sliceListing(maps))
	}
	text := picture.Tiers(style, maps, sh.stats())
	if formers != "" {
		text += strings.Join(render.Wrap(formers, style.Width-1), "\n") + "\n"
	}
	_, err = io.WriteString(sh.out, text)
	return err
}

func mapTable(st *engine.Statement, t *engine.Table, slices int) (picture.Table, error) {
	var keys tiering.KeyMap
	err := st.Inspect(t, func(in *tiering.Inspector) (err error) {
		keys, err = in.Map(slices)
		return err
	})
	def, space := t.Def, t.Space()
	m := picture.Table{
		Name: def.Name, Key: "row number", Tier: def.Tier.String(), History: engine.FormatHistory(def.History),
		LastKey: inspect.KeyText(def, keys.LastKey),
		Bytes:   picture.Lanes[int64]{space.HotBytes, space.PinnedBytes, space.ColdBytes, space.HotPastBytes + space.ColdPastBytes},
	}
	if len(def.PrimaryKey) > 0 {
		m.Key = columnNames(def, def.PrimaryKey)
	}
	for _, s := range keys.Slices {
		m.Slices = append(m.Slices, picture.Slice{From: inspect.KeyText(def, s.Low), Rows: picture.Lanes[float64]{s.Hot, s.Pinned, s.Cold, s.Past}})
	}
	return m, err
}

func sliceListing(maps []picture.Table) *listing {
	l := newListing(column("table", types.Text), column("from_key", types.Text),
		column("hot_rows", types.Int8), column("pinned_rows", types.Int8), column("cold_rows", types.Int8), column("archived_rows", types.Int8))
	for _, m := range maps {
		for _, s := range m.Slices {
			values := []types.Value{types.TextValue(m.Name), types.TextValue(s.From)}
			for _, rows := range s.Rows {
				values = append(values, types.IntValue(int64(math.Round(rows))))
			}
			l.add(values...)
		}
	}
	return l
}

func (sh *shell) inspect(ctx context.Context, args []word) error {
	words := make([]inspect.Word, len(args))
	for i, w := range args {
		words[i] = inspect.Word{Text: w.text, Name: w.name, Path: w.path()}
	}
	var view *inspect.View
	err := sh.look(ctx, func(st *engine.Statement) (err error) {
		view, err = inspect.Run(ctx, st, words)
		return err
	})
	if err != nil {
		return err
	}
	width := sh.style().Width - 1
	for _, shown := range view.Listings {
		l := newListing(shown.Columns...)
		for _, row := range shown.Rows {
			l.add(row...)
		}
		if err := sh.remark(shown.Opening(width)); err != nil {
			return err
		}
		if err := sh.out.list(l); err != nil {
			return err
		}
	}
	return sh.remark(view.Closing(width))
}

// remark writes lines about a result: with it where people read it, and otherwise aside.
func (sh *shell) remark(lines []string) error {
	if len(lines) == 0 {
		return nil
	}
	var to io.Writer = sh.out
	if !sh.draws() || sh.out.options.Bare {
		to = messages
	}
	_, err := io.WriteString(to, strings.Join(lines, "\n")+"\n")
	return err
}
