package importer

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/firndb/firn/internal/types"
)

// ballot says for each spelling whether some column can only be read in it.
type ballot [2]bool

// decide gives each column its spelling, its type and its words for NULL.
func (t *tabular) decide() error {
	votes := map[bool]ballot{} // By whether they are about dates.
	for _, c := range t.columns {
		if choice, ok := c.ownChoice(); ok && c.hasSpelling() && !c.isBarelyEuropean() {
			b := votes[c.holdsDates()]
			b[choice] = true
			votes[c.holdsDates()] = b
		}
	}
	for _, c := range t.columns {
		if c.hasSpelling() {
			if err := t.chooseSpelling(c, votes[c.holdsDates()]); err != nil {
				return err
			}
		}
		switch {
		case c.declared:
		case c.nested:
			c.typ.Kind = types.JSONB
		case c.typed == 0:
			c.typ.Kind = types.Text
		default:
			c.typ.Kind = c.fits[c.choice].narrowest()
		}
	}
	t.chooseNullWords()
	return nil
}

// kinds returns the types that the column may yet have.
func (c *column) kinds() kindSet {
	switch {
	case c.declared:
		return 1 << c.typ.Kind
	case c.typed == 0:
		return 0
	default:
		return c.fits[american] | c.fits[european]
	}
}

func (c *column) hasSpelling() bool { return c.kinds()&(isNumber|isTime) != 0 }

func (c *column) holdsDates() bool { return c.kinds()&isTime != 0 }

// ownChoice returns the spelling of the first value that has only one.
func (c *column) ownChoice() (choice int, ok bool) {
	a, e := &c.decider[american], &c.decider[european]
	if e.found() && (!a.found() || e.line < a.line) {
		return european, true
	}
	return american, a.found()
}

// isBarelyEuropean reports whether a column is numbers only if the likes of
// 192.168.100.200 and 555 123 456 are, with no decimal comma to bear that out.
func (c *column) isBarelyEuropean() bool {
	return !c.declared && !c.holdsDates() && c.decider[european].found() && !c.commas
}

func (t *tabular) chooseSpelling(c *column, others ballot) error {
	choice, decided := c.ownChoice()
	switch {
	case c.isBarelyEuropean() && t.separator != ';' && !others[european]:
		c.fits, c.culprit = [2]kindSet{}, c.decider[european]
		return nil
	case !decided && c.doubt.found():
		if choice, decided = t.resolveDoubt(c, others); !decided {
			return t.doubtError(c)
		}
	}
	c.choice = choice
	c.respelled = c.local[choice].found() || t.options.comma == on || t.options.order != ""
	return nil
}

// resolveDoubt looks beyond a column whose own values can all be read both ways.
func (t *tabular) resolveDoubt(c *column, others ballot) (choice int, ok bool) {
	agreed := others[american] != others[european]
	if others[european] {
		choice = european
	}
	switch {
	case c.holdsDates():
		if first, _ := cutDigits(c.doubt.text); !agreed && c.doubt.text[len(first)] == '.' {
			return european, true // Whoever writes 01.02.2024 puts the day first.
		}
		return choice, agreed
	case c.commas || t.separator == ';':
		return choice, agreed
	case !others[european]:
		return american, true // 1.234 is what it seems, where nothing hints at decimal commas.
	default:
		return european, agreed && t.separator != ','
	}
}

func (t *tabular) doubtError(c *column) error {
	var plain, options [2]string
	for i, s := range t.spellings {
		text, _ := s.respell(nil, c.doubt.text)
		plain[i], options[i] = string(text), s.option(c.holdsDates())
	}
	keep := ""
	if !c.declared {
		keep = fmt.Sprintf(", or types=%s:text to keep it as written", c.name)
	}
	return badFormat("line %d, column %d (%s): %s is ambiguous, and no other row decides; add %s for %s or %s for %s%s",
		c.doubt.line, c.field+1, c.name, excerpt(c.doubt.text), options[american], plain[american], options[european], plain[european], keep)
}

// chooseNullWords decides which words are NULL in each text column. NA is also
// Namibia, so it takes a file that shows no other way to leave a value out.
func (t *tabular) chooseNullWords() {
	var proven wordSet // Those that stand among numbers and dates.
	customary := wordNA
	for _, c := range t.columns {
		if !c.typ.IsString() {
			proven |= c.words
		}
		if c.empties && !c.isEmpty() {
			customary = 0
		}
	}
	for _, c := range t.columns {
		switch {
		case c.empties || c.notNull || !t.detectsNull:
		case c.wordy:
			c.nullWords = c.words & (proven | customary)
		case c.typed+c.texts == 0:
			c.nullWords = c.words & proven
		}
	}
}

// nearlyTyped matches the likes of $1,200 and (12.50) and 12 kg and 3 janv. 2024.
var nearlyTyped = regexp.MustCompile(`^[-+−(\p{Sc}]*\p{Nd}[\p{Nd}\pZ.,'/:-]*([)%\p{Sc}]|\pZ\pL{1,3})?$|^\d\d?\.?[ -]\pL{3,9}\.?[ -]\d{2,4}$`)

// explainColumn says what was decided about a column, where the user may expect otherwise.
func (t *tabular) explainColumn(c *column, report *Report) {
	if w := &c.local[c.choice]; c.respelled && w.found() {
		s := t.spellings[c.choice]
		plain, _ := s.respell(nil, w.text)
		option := ""
		if other, _ := s.rival().respell(nil, w.text); !bytes.Equal(plain, other) {
			option = " (" + s.option(c.holdsDates()) + ")"
		}
		report.note("column %q: the likes of %s are read as %s%s", c.name, excerpt(w.text), plain, option)
	}
	if c.typ.Kind != types.Text && c.typ.Kind != types.Varchar {
		return
	}
	if w := &c.culprit; !c.declared && (c.typed > 0 && c.typed >= c.texts || nearlyTyped.Match(w.text)) {
		report.note("column %q is text because of %s on line %d; types= overrules that", c.name, excerpt(w.text), w.line)
	}
	if c.words&^c.nullWords != 0 && t.detectsNull {
		report.note("column %q is text, so words such as NA are kept; null=NA would make that one NULL", c.name)
	}
	if c.spaced > 0 && t.options.trim == unset {
		report.note("column %q has values with spaces around them, which are kept (%d); trim=on removes those", c.name, c.spaced)
	}
}
