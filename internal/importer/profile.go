package importer

import (
	"bytes"
	"slices"
)

// profile is what a pass over the file has learned about one column. The arrays
// have an entry for each of the two spellings.
type profile struct {
	fits   [2]kindSet // The types that hold every value so far.
	opaque bool       // Only spaces and missing values are still of interest.

	typed, texts int // Values that fit some type, and values that fit none.
	spaced       int // Values with a space at either end.
	words        wordSet
	integers     bool // There was one, so that another tells nothing new.
	empties      bool // Some field is bare and empty.
	wordy        bool // Some value is not a code such as DE or EMEA.
	commas       bool // Some number has one.
	nested       bool // Some value is a JSON array or object.

	// The first value of each sort.
	first   witness
	culprit witness    // It left no type but text.
	doubt   witness    // The spellings read it differently.
	decider [2]witness // Only this spelling reads it.
	local   [2]witness // This spelling reads it, but SQL writes it otherwise.
}

// witness is a value that a message can point to.
type witness struct {
	text []byte
	line int // Zero if there is none.
}

func (w *witness) found() bool { return w.line > 0 }

func (w *witness) keepFirst(text []byte, line int) {
	if !w.found() {
		w.text, w.line = slices.Clone(text), line
	}
}

// wordSet is a set of the words that stand for a missing value.
type wordSet uint8

const wordNA wordSet = 1

func missingWord(text []byte) wordSet {
	switch string(text) {
	case "NA":
		return wordNA
	case "N/A":
		return 1 << 1
	case "n/a":
		return 1 << 2
	case "#N/A":
		return 1 << 3
	case "NULL":
		return 1 << 4
	case "null":
		return 1 << 5
	case `\N`:
		return 1 << 6
	}
	return 0
}

func (p *profile) isEmpty() bool { return !p.first.found() }

// textMargin is the lead of texts over typed values from which a column is plainly text.
const textMargin = 100

func (t *tabular) observe(c *column, f *field) {
	if t.isNull(f) {
		c.empties = c.empties || len(f.text) == 0
		return
	}
	text := trimSpaces(f.text)
	if _, small := smallInteger(text); small && len(text) == len(f.text) && f.origin != fromString {
		if c.integers {
			c.typed++
			return
		}
		c.integers = true
	}
	if !f.quoted && len(text) < len(f.text) {
		if c.spaced++; len(text) == 0 {
			return
		}
	}
	line := t.records.line()
	c.first.keepFirst(text, line)
	if word := t.missingWord(text); word != 0 {
		c.words |= word
		return
	}
	c.wordy = c.wordy || !isCode(text)
	c.nested = c.nested || f.origin == fromNested
	if c.opaque {
		c.texts++
		return
	}
	fits := t.tryValue(&c.profile, text, f.origin, line)
	if fits[american]|fits[european] != 0 {
		c.typed++
	} else if c.texts++; c.texts > c.typed+textMargin {
		c.opaque = !c.declared
	}
	c.fits[american] &= fits[american]
	c.fits[european] &= fits[european]
	if c.fits[american]|c.fits[european] == 0 {
		c.culprit.keepFirst(text, line)
	}
}

// tryValue returns the types that hold a value in each spelling, and notes in p
// what the value says about the column's spelling.
func (t *tabular) tryValue(p *profile, text []byte, from origin, line int) (fits [2]kindSet) {
	if from == fromLiteral || from == fromNested {
		kinds := classify(text)
		return [2]kindSet{kinds, kinds}
	}
	var ok [2]bool
	plain := &t.scratch
	for i, s := range t.spellings {
		if plain[i], ok[i] = s.respell(plain[i][:0], text); ok[i] && !bytes.Equal(plain[i], text) {
			p.local[i].keepFirst(text, line)
			p.commas = p.commas || bytes.IndexByte(text, ',') >= 0
		}
	}
	switch {
	case ok[american] && ok[european] && bytes.Equal(plain[american], plain[european]):
		fits[american] = classify(plain[american])
		fits[european] = fits[american]
	case ok[american] && ok[european]:
		p.doubt.keepFirst(text, line)
		fits = [2]kindSet{classify(plain[american]), classify(plain[european])}
	case ok[american]:
		p.decider[american].keepFirst(text, line)
		fits[american] = classify(plain[american])
	case ok[european]:
		p.decider[european].keepFirst(text, line)
		fits[european] = classify(plain[european])
	default:
		if kinds := classify(text); kinds&isNumeric == 0 { // Or else it has the mark that decimal= rules out.
			fits = [2]kindSet{kinds, kinds}
		}
	}
	for i := range fits {
		if from == fromString { // JSON has no dates, but it has numbers and booleans.
			fits[i] &= isTime
		}
		if fits[i]&isTime != 0 && mayBeCode(text) {
			fits[i] = 0
		}
	}
	return fits
}

func isCode(text []byte) bool {
	return len(text) <= 5 && !slices.ContainsFunc(text, func(c byte) bool { return c < 'A' || c > 'Z' })
}
