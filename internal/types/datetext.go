package types

import (
	"bytes"
	"math"
	"time"
)

// date reads a date in one of these forms. A month may be a name, cut to three
// letters or whole, and a slash or a point may stand for the hyphen.
//
//	2024-01-02   20240102   01/02/2024   [Tue] Jan 2[,] 2024   2 Jan 2024
func (r *timeReader) date() (days int64) {
	var bc bool
	if n := len(r.rest) - 2; n > 0 && !isLetter(r.rest[n-1]) && (isWord(r.rest[n:], "bc") || isWord(r.rest[n:], "ad")) {
		bc, r.rest = isWord(r.rest[n:], "bc"), trimSpace(r.rest[:n])
	}
	year, month, day := r.dateFields()
	r.outOfRange = r.outOfRange || year == 0 || month == 0 || month > 12
	if bc {
		year = 1 - year
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	r.outOfRange = r.outOfRange || t.Day() != day
	return t.Unix() / secondsPerDay
}

// dateField is a number, or a month that was named.
type dateField struct{ value, digits int }

func (f dateField) isName() bool { return f.digits == 0 }

func (r *timeReader) dateFields() (year, month, day int) {
	if _, size := CutWeekday(r.rest); size > 0 {
		r.rest = bytes.TrimLeft(r.rest[size:], ", ")
	}
	a := r.dateField()
	if a.digits == len("20240102") {
		return a.value / 10000, a.value / 100 % 100, a.value % 100
	}
	r.dateSeparator()
	b := r.dateField()
	r.dateSeparator()
	c := r.dateField()
	switch r.rest = bytes.TrimPrefix(r.rest, []byte(",")); {
	case c.isName() || a.isName() && b.isName():
		r.malformed = true
	case a.digits > 2:
		r.malformed = r.malformed || c.digits > 2
		return a.value, b.value, c.value
	case b.isName():
		a, b = b, a
	}
	if c.digits <= 2 {
		c.value = NearestYear(c.value)
	}
	return c.value, a.value, b.value
}

// NearestYear returns the year from 1970 to 2069 that ends in two digits.
func NearestYear(digits int) int { return 1970 + (digits+30)%100 }

func (r *timeReader) dateField() dateField {
	if month, size := CutMonth(r.rest); size > 0 {
		r.rest = r.rest[size:]
		return dateField{value: month}
	}
	before := len(r.rest)
	value := r.number(9, math.MaxInt32)
	return dateField{value, before - len(r.rest)}
}

func (r *timeReader) dateSeparator() {
	if !r.accept('-') && !r.accept('/') && !r.accept('.') {
		before := len(r.rest)
		r.rest = bytes.TrimLeft(r.rest, ", ")
		r.malformed = r.malformed || len(r.rest) == before
	}
}

// CutMonth returns the month whose English name, or its first three letters,
// text starts with. The size is zero if there is none.
func CutMonth(text []byte) (month, size int) { return cutName(text, time.January, time.December) }

// CutWeekday is [CutMonth] for the days of the week. Sunday is zero.
func CutWeekday(text []byte) (day, size int) { return cutName(text, time.Sunday, time.Saturday) }

func cutName[T interface {
	~int
	String() string
}](text []byte, first, last T) (value, size int) {
	const short = 3
	for v := first; v <= last && len(text) >= short && isLetter(text[0]); v++ {
		if name := v.String(); len(text) >= len(name) && isWord(text[:len(name)], name) {
			return int(v), len(name)
		} else if isWord(text[:short], name[:short]) {
			return int(v), short
		}
	}
	return 0, 0
}

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }
