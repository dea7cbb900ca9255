package inspect

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// tree is one of a table's trees on the hot tier.
type tree struct {
	*mvcc.Tree
	name  string
	part  *tiering.Part
	index *schema.Index // Nil for one of rows.
	pins  bool
}

// trees lists them with that of the rows first.
func (in *inspection) trees() (all []tree) {
	for _, p := range in.Parts {
		all = append(all, tree{Tree: p.Rows, name: partNames[p.Kind], part: p})
		for i, x := range p.Def.Indexes {
			name := x.Name
			if p.Def.Versions {
				name = "history_" + name
			}
			all = append(all, tree{Tree: p.Entries[i], name: name, part: p, index: x})
		}
		if p.Pins != nil {
			all = append(all, tree{Tree: p.Pins, name: "pinned_" + partNames[p.Kind], part: p, pins: true})
		}
	}
	return all
}

func (t tree) holds() string {
	switch {
	case t.pins:
		return "copies of cold rows"
	case t.index == nil:
		return [...]string{"rows", "past versions", "large values", "past chunks"}[t.part.Kind]
	case t.index.HNSW != nil:
		return "nothing: graphs lie in runs"
	default:
		return "index entries"
	}
}

func (t tree) firstPage(level int) (id int64, err error) {
	err = t.WalkLevel(level, func(p btree.PageInfo) bool {
		id = int64(p.ID)
		return false
	})
	return id, err
}

// treeKey spells a key or a fence of a tree.
func (in *inspection) treeKey(t tree, key []byte) string {
	if t.index == nil {
		return in.rowKey(t.part, key)
	}
	values, rowKey := indexKey(t.part.Def, t.index, key)
	if len(rowKey) == 0 {
		return values
	}
	return values + " → " + in.rowKey(t.part, rowKey)
}

// fence is treeKey, with a word for no bound.
func (in *inspection) fence(t tree, key []byte, unbounded string) string {
	if len(key) == 0 {
		return unbounded
	}
	return in.treeKey(t, key)
}

// namedTree goes to a tree. The two keywords differ only for an index that is named like
// another tree.
func (in *inspection) namedTree(index bool) error {
	word, err := in.words.next("the name of the tree or index")
	if err != nil {
		return err
	}
	var found tree
	var names []string
	for i, t := range in.trees() {
		named := t.name == word.Name || i == 0 && word.Name == in.table.Def.PrimaryKeyName()
		if names = append(names, t.name); named && (found.Tree == nil || index == (t.index != nil)) {
			found = t
		}
	}
	if found.Tree == nil {
		return missing("table %q has no tree or index %q; it has %s", in.table.Def.Name, word.Name, strings.Join(names, ", "))
	}
	if in.words.take("level") {
		return in.level(found)
	} else if in.words.take("page") {
		return in.page()
	}
	return in.levels(found)
}

func (in *inspection) levels(t tree) error {
	if _, err := in.words.end("level", "page"); err != nil {
		return err
	}
	levels, err := t.Levels()
	if err != nil {
		return err
	}
	l := in.view.list(fmt.Sprintf("Tree %s of %s: %s", t.name, in.table.Def.Name, t.holds()), whole,
		number("level"), text("kind"), number("pages"), number("about_records"), number("first_page"))
	var root int64
	for level := len(levels) - 1; level >= 0; level-- {
		first, err := t.firstPage(level)
		if err != nil {
			return err
		}
		root = cmp.Or(root, first)
		l.add(level, pageKind(level), levels[level].Pages, levels[level].Cells, first)
	}
	keyword := "tree "
	if t.index != nil {
		keyword = "index "
	}
	in.step(keyword+parser.QuoteIdent(t.name)+" level 0", "the pages of a level")
	in.step(fmt.Sprint("page ", root), "the root")
	if runs := t.part.Runs; t.index != nil && runs.Len() > 0 {
		in.view.note("The index has its cold rows in %s.", count(runs.Len(), "run"))
		if t.index.HNSW == nil {
			in.step(fmt.Sprintf("run %d index %s", runs.At(0).ID, parser.QuoteIdent(t.index.Name)), "its RID-lists in a run")
		}
	}
	return nil
}

func pageKind(level int) string {
	if level == 0 {
		return "leaf"
	}
	return "inner"
}

func (in *inspection) level(t tree) error {
	level, err := in.words.number("level")
	if err != nil {
		return err
	}
	window, err := in.words.end()
	if err != nil {
		return err
	}
	l := in.view.list(fmt.Sprintf("Level %d of tree %s of %s", level, t.name, in.table.Def.Name), window,
		number("page"), number("records"), number("percent_full"), text("low_fence"), text("high_fence"))
	err = t.WalkLevel(int(min(level, math.MaxInt32)), func(p btree.PageInfo) bool {
		return in.ctx.Err() == nil &&
			l.add(int64(p.ID), p.Cells, 100*p.Used/p.Size, in.fence(t, p.Low, "(start)"), in.fence(t, p.High, "(end)"))
	})
	if err = cmp.Or(err, in.ctx.Err()); err == nil && l.passed == 0 {
		return missing("tree %q has no level %d; its leaves are level 0", t.name, level)
	}
	if len(l.Rows) > 0 {
		in.step(fmt.Sprint("page ", l.Rows[0][0].Int), "a page's records")
	}
	return err
}
