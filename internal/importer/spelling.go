package importer

import (
	"bytes"
	"cmp"
)

// spelling is one way in which people write numbers and dates.
type spelling struct {
	comma bool // It is the decimal mark, and the point may set off thousands.
	order dateOrder
}

// A value is tried in two spellings. One pair serves for numbers and for dates,
// since no column holds both.
const american, european = 0, 1

// spellings returns the two, which agree in whatever an option has settled.
func (o *Options) spellings() [2]spelling {
	return [2]spelling{
		american: {o.comma == on, cmp.Or(o.order, monthFirst)},
		european: {o.comma != off, cmp.Or(o.order, dayFirst)},
	}
}

// rival returns the spelling that differs from s in everything.
func (s spelling) rival() spelling {
	if s.order == monthFirst {
		return spelling{!s.comma, dayFirst}
	}
	return spelling{!s.comma, monthFirst}
}

// option returns the one that selects s, for dates or for numbers.
func (s spelling) option(dates bool) string {
	switch {
	case dates:
		return "dates=" + string(s.order)
	case s.comma:
		return "decimal=comma"
	default:
		return "decimal=point"
	}
}

// respell appends a number or a date as SQL writes it, if text is one in this spelling.
func (s spelling) respell(dst, text []byte) ([]byte, bool) {
	if len(text) > 4 && text[4] == '-' && timeShape(text) != 0 {
		return append(dst, text...), true
	}
	if number, ok := respellNumber(dst, text, s.comma); ok {
		return number, true
	}
	return respellDate(dst, text, s.order)
}

func kindsInAnySpelling(cell string) kindSet {
	fits := classify([]byte(cell))
	for _, s := range new(Options).spellings() {
		if plain, ok := s.respell(nil, []byte(cell)); ok {
			fits |= classify(plain)
		}
	}
	return fits
}

func respellNumber(dst, text []byte, comma bool) ([]byte, bool) {
	if rest, ok := bytes.CutPrefix(text, []byte("−")); ok {
		dst, text = append(dst, '-'), rest
	} else if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		dst, text = append(dst, text[0]), text[1:]
	}
	digits, rest := cutDigits(text)
	dst = append(dst, digits...)
	mark := thousandsMark(rest, comma)
	if len(mark) > 0 && (len(digits) == 0 || len(digits) > 3 || digits[0] == '0') {
		return dst, false
	}
	for len(mark) > 0 && bytes.HasPrefix(rest, mark) {
		if digits, rest = cutDigits(rest[len(mark):]); len(digits) != 3 {
			return dst, false
		}
		dst = append(dst, digits...)
	}
	if len(rest) > 0 && (comma && rest[0] == ',' || !comma && rest[0] == '.') {
		digits, rest = cutDigits(rest[1:])
		dst = append(append(dst, '.'), digits...)
	}
	return append(dst, rest...), len(digits) > 0 && (len(rest) == 0 || len(mark) == 0 && isExponent(rest))
}

// thousandsMark returns the one that text starts with, if any.
func thousandsMark(text []byte, comma bool) []byte {
	switch {
	case len(text) == 0:
		return nil
	case text[0] == '\'', !comma && text[0] == ',', comma && (text[0] == '.' || text[0] == ' '):
		return text[:1]
	case text[0] < 0x80:
		return nil
	}
	for _, mark := range [...]string{"\u00a0", "\u202f", "\u2009", "’"} {
		if len(text) >= len(mark) && string(text[:len(mark)]) == mark {
			return text[:len(mark)]
		}
	}
	return nil
}

func isExponent(text []byte) bool {
	if len(text) < 2 || text[0]|0x20 != 'e' {
		return false
	}
	if text = text[1:]; text[0] == '-' || text[0] == '+' {
		text = text[1:]
	}
	digits, rest := cutDigits(text)
	return len(digits) > 0 && len(rest) == 0
}
