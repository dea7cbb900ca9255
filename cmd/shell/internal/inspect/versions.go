package inspect

import (
	"fmt"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// history is the versions of a row or of a chunk, which are numbered from 1, the newest.
type history struct {
	name string // As in "key 7 of orders".
	part *tiering.Part
	walk func(visit func(tiering.Version) bool) (gone bool, err error)
}

// choice names one version.
type choice struct {
	given  bool
	number int64
	byTime bool
	micros int64
}

func (in *inspection) parseChoice() (c choice, err error) {
	switch {
	case in.words.take("version"):
		if c.number, err = in.words.number("version"); err == nil && c.number == 0 {
			err = invalid("versions are numbered from 1, the newest")
		}
		c.given = true
	case in.words.take("at"):
		word, err := in.words.next("the time after at")
		if err != nil {
			return c, err
		}
		v, err := types.Type{Kind: types.TimestampTZ}.Parse([]byte(word.Text))
		return choice{given: true, byTime: true, micros: v.Int}, err
	default:
		c.number = 1
	}
	return c, err
}

// find returns the chosen version and its number, if it can still be read.
func (in *inspection) find(h history, c choice) (found tiering.Version, number int64, err error) {
	ok := false
	_, err = h.walk(func(v tiering.Version) bool {
		number++
		found, ok = v, number == c.number || c.byTime && v.Stamp != 0 && v.Stamp.Micros() <= c.micros
		return !ok
	})
	switch {
	case err != nil:
	case !ok && c.byTime:
		err = dberr.New(dberr.SnapshotTooOld, "%s has no version for that time. %s", h.name, in.retention())
	case !ok:
		err = dberr.New(dberr.SnapshotTooOld, "%s has no version %d, as it has %s left. %s", h.name, c.number, count(number, "version"), in.retention())
	case found.State == tiering.Expired:
		err = dberr.New(dberr.SnapshotTooOld, "version %d of %s has expired. %s", number, h.name, in.retention())
	case found.Deleted, c.byTime && found.Ended != 0 && found.Ended.Micros() <= c.micros:
		err = dberr.New(dberr.NoData, "%s was deleted by then, so there is nothing to show", h.name)
	}
	return found, number, err
}

// retention says what has become of the versions that are not there.
func (in *inspection) retention() string {
	if in.table.Def.History == 0 {
		return "The table keeps no history, so earlier versions are purged once no transaction needs them."
	}
	return fmt.Sprintf("The table's history (%s) reaches back to %s: versions that ended before have expired or were purged.",
		engine.FormatHistory(in.table.Def.History), timeText(in.table.Oldest()))
}

var stateNames = [...]string{
	tiering.Current: "current", tiering.Uncommitted: "uncommitted", tiering.Overwritten: "overwritten", tiering.Past: "past", tiering.Expired: "expired",
}

func stateText(v tiering.Version) string {
	if v.Deleted {
		return stateNames[v.State] + " deletion"
	}
	return stateNames[v.State]
}

func placesText(places []tiering.Place) string {
	texts := make([]string, len(places))
	for i, p := range places {
		switch {
		case p.Undo.Lane != 0:
			texts[i] = "undo " + undoPointerText(p.Undo)
		case p.Pinned:
			texts[i] = fmt.Sprint("pinned page ", p.Page)
		case p.Archive && p.Page != 0:
			texts[i] = fmt.Sprint("archive page ", p.Page)
		case p.Page != 0:
			texts[i] = fmt.Sprint("hot page ", p.Page)
		case p.Archive:
			texts[i] = fmt.Sprintf("archive run %d RID %d", p.Run, p.RID)
		default:
			texts[i] = fmt.Sprintf("cold run %d RID %d", p.Run, p.RID)
		}
	}
	return strings.Join(texts, ", ")
}

// listVersions returns the newest version that can be read, and its number or zero.
func (in *inspection) listVersions(h history, window window) (newest tiering.Version, at int64, _ error) {
	l := in.view.list("Versions of "+h.name+", newest first", window,
		number("version"), text("state"), moment("valid_from"), moment("valid_to"), text("lies_in"), text("row"))
	var n int64
	gone, err := h.walk(func(v tiering.Version) bool {
		var contents string
		if n++; !v.Deleted {
			if contents = in.rowText(h.part, v.Row); at == 0 && v.State != tiering.Expired {
				newest, at = v, n
			}
		}
		return l.add(n, stateText(v), timeOf(v.Stamp), timeOf(v.Ended), placesText(v.Places), contents)
	})
	if gone {
		state := "purged"
		if in.table.Def.History != 0 {
			state = "purged or expired"
		}
		l.add(n+1, state, types.Value{}, types.Value{}, "", "")
	} else if n == 0 {
		in.view.note("No version of it is stored.")
	}
	in.view.note("%s", in.retention())
	return newest, at, err
}

func (in *inspection) key() error {
	key, err := in.parseKey()
	if err != nil {
		return err
	}
	def := in.table.Def
	h := history{
		name: fmt.Sprintf("key %s of %s", KeyText(def, key), def.Name), part: in.Part(tiering.RowsPart),
		walk: func(visit func(tiering.Version) bool) (bool, error) { return in.Versions(key, visit) },
	}
	in.enter("key %s", keyWords(def, key))
	c, err := in.parseChoice()
	if err != nil {
		return err
	}
	if in.words.take("column") {
		return in.column(h, c)
	} else if c.given {
		return in.version(h, c)
	}
	window, err := in.words.end("version", "at", "column")
	if err != nil {
		return err
	}
	newest, n, err := in.listVersions(h, window)
	if n > 0 {
		in.step(fmt.Sprint("version ", n), "all of a version")
		if n > 1 {
			in.enter("version %d", n)
		}
		in.stepsFromRow(newest)
	}
	return err
}

func (in *inspection) version(h history, c choice) error {
	if _, err := in.words.end("column"); err != nil {
		return err
	}
	v, n, err := in.find(h, c)
	if err != nil {
		return err
	}
	describeVersion(in.listColumns(fmt.Sprintf("Version %d of %s", n, h.name), h.part, v.Row), v)
	in.enter("version %d", n)
	in.step("column NAME save FILE", "a value, to a file")
	in.stepsFromRow(v)
	return nil
}

func describeVersion(l *Listing, v tiering.Version) {
	l.fact("%s; in %s", stateText(v), placesText(v.Places))
	if v.Stamp != 0 {
		l.fact("committed at %s (stamp %d)", timeText(v.Stamp), v.Stamp)
	}
	if v.Ended != 0 {
		l.fact("ended at %s", timeText(v.Ended))
	}
}

func (in *inspection) stepsFromRow(v tiering.Version) {
	for _, large := range v.Row.Large {
		if c := in.table.Def.Columns[large.Column]; !c.Dropped {
			in.step("column "+parser.QuoteIdent(c.Name), "a large value's chunks")
		}
	}
	in.leave()
	for _, p := range v.Places {
		if p.Page != 0 {
			in.step(fmt.Sprint("page ", p.Page), "its page")
		} else if p.Run != 0 {
			in.step(fmt.Sprint("run ", p.Run), "its run")
		}
	}
}
