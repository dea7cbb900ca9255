package expr

import (
	"bytes"
	"cmp"
	"math"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// timeScanner reads the input of to_date and to_timestamp. As in PostgreSQL it
// is lenient: any separator matches any other, and the input may end early.
type timeScanner struct {
	rest []byte
	sign int64 // Of the separator that was passed last, which may belong to TZH.

	year, month, day, yearDay    int64
	hour, minute, second, micros int64
	offset, offsetSign           int64
	bc, halfDays, afternoon      bool
}

func timeFromChar(c *call, args []types.Value) (types.Value, error) {
	pieces, err := c.pieces(args[1].Bytes, &timeDialect)
	s := timeScanner{rest: args[0].Bytes, offsetSign: 1}
	for i := 0; i < len(pieces) && err == nil; i++ {
		p := pieces[i]
		if p.pattern == "" {
			s.pass(p.written)
		} else if s.rest = bytes.TrimLeft(s.rest, " \t\r\n"); len(s.rest) > 0 {
			err = s.read(p.pattern, !p.fill && i+1 < len(pieces) && pieces[i+1].pattern != "" && pieces[i+1].pattern != "TH")
		}
	}
	if err != nil {
		return types.Value{}, err
	}
	return s.result(c.expr.Type.Kind)
}

func isSeparator(c byte) bool { return c < 0x80 && !isDigit(c) && (c|0x20 < 'a' || c|0x20 > 'z') }

// pass skips what matches a character of the template's text.
func (s *timeScanner) pass(char string) {
	if char != " " {
		s.rest = bytes.TrimLeft(s.rest, " ")
	}
	if len(s.rest) > 0 && (!isSeparator(char[0]) || isSeparator(s.rest[0])) {
		s.sign = 1 - 2*bit(s.rest[0] == '-')
		_, s.rest = types.CutChars(s.rest, 1)
	}
}

func (s *timeScanner) errValue(pattern string) error {
	return dberr.New(dberr.InvalidDatetimeFormat, "invalid value %.10q for %q", s.rest, pattern)
}

// either reads one of two words, and reports whether it is the second.
func (s *timeScanner) either(pattern, first, second string) (bool, error) {
	word := s.rest[:min(len(first), len(s.rest))]
	if !isWord(word, first) && !isWord(word, second) {
		return false, s.errValue(pattern)
	}
	s.rest = s.rest[len(word):]
	return isWord(word, second), nil
}

// read reads a pattern. A number that another pattern follows closely has a fixed width.
func (s *timeScanner) read(pattern string, fixed bool) (err error) {
	var month, size int
	switch pattern {
	case "AM", "PM":
		s.afternoon, err = s.either(pattern, "AM", "PM")
	case "A.M.", "P.M.":
		s.afternoon, err = s.either(pattern, "A.M.", "P.M.")
	case "AD", "BC":
		s.bc, err = s.either(pattern, "AD", "BC")
	case "TH":
		_, s.rest = types.CutChars(s.rest, 2)
	case "MONTH", "MON", "DAY", "DY":
		if _, size = types.CutWeekday(s.rest); pattern[0] == 'M' {
			month, size = types.CutMonth(s.rest)
			s.month = int64(month)
		}
		if s.rest = s.rest[size:]; size == 0 {
			err = s.errValue(pattern)
		}
	case "TZH":
		if s.offsetSign = cmp.Or(s.sign, 1); s.rest[0] == '+' || s.rest[0] == '-' {
			s.offsetSign, s.rest = 1-2*bit(s.rest[0] == '-'), s.rest[1:]
		}
		fallthrough
	default:
		err = s.readNumber(pattern, fixed)
	}
	return err
}

func (s *timeScanner) readNumber(pattern string, fixed bool) error {
	width, n, digits := cmp.Or(fractionDigits(pattern), 2), int64(0), 0
	if pattern == "YYYY" || pattern == "DDD" {
		width = len(pattern)
	}
	for ; digits < len(s.rest) && isDigit(s.rest[digits]) && (!fixed || digits < width); digits++ {
		n = min(n*10+int64(s.rest[digits]-'0'), math.MaxInt32)
	}
	switch pattern {
	case "YYYY", "YY":
		if s.year = n; pattern == "YY" && digits <= 2 {
			s.year = int64(types.NearestYear(int(n)))
		}
	case "MM":
		s.month = n
	case "DD":
		s.day = n
	case "DDD":
		s.yearDay = n
	case "HH24", "HH12", "HH":
		s.hour, s.halfDays = n, pattern != "HH24"
	case "MI":
		s.minute = n
	case "SS":
		s.second = n
	case "TZH", "TZM":
		s.offset += n * [...]int64{microsPerMinute, microsPerHour}[bit(pattern == "TZH")]
	default:
		if !strings.HasPrefix(pattern, "FF") && pattern != "MS" && pattern != "US" {
			return dberr.Unsupported("reading the template pattern " + pattern)
		}
		s.micros += n * powerOfTen(6-min(digits, width))
	}
	if digits == 0 || fixed && digits < width {
		return s.errValue(pattern)
	}
	s.rest = s.rest[digits:]
	return nil
}

func (s *timeScanner) result(k types.Kind) (types.Value, error) {
	if s.halfDays && (s.hour < 1 || s.hour > 12) {
		return types.Value{}, dberr.New(dberr.InvalidDatetimeFormat, "hour %d is invalid for the 12-hour clock: use HH24", s.hour)
	} else if s.halfDays || s.afternoon && s.hour < 12 {
		s.hour = s.hour%12 + 12*bit(s.afternoon)
	}
	year := cmp.Or(s.year*(1-2*bit(s.bc)), -1)
	day, err := dayNumber(year, cmp.Or(s.month, 1), cmp.Or(s.day, 1))
	if s.yearDay > 0 && s.month == 0 && s.day == 0 && err == nil {
		last, _ := dayNumber(year, 12, 31)
		if day += s.yearDay - 1; day > last {
			err = errFieldRange
		}
	}
	switch {
	case err != nil || s.hour > 23 || s.minute > 59 || s.second > 59 || s.micros >= microsPerSecond || s.offset >= 16*microsPerHour:
		return types.Value{}, errFieldRange
	case k == date:
		return types.IntValue(day), nil
	default:
		return timeAt(day, s.hour*microsPerHour+s.minute*microsPerMinute+s.second*microsPerSecond+s.micros-s.offsetSign*s.offset)
	}
}
