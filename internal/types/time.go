package types

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// MicrosPerDay converts between a date and a timestamp.
const MicrosPerDay = secondsPerDay * 1_000_000

// The range of dates is PostgreSQL's. Timestamps end 30 years before its do,
// because they count from 1970 and not from 2000.
const (
	secondsPerDay    = 24 * 60 * 60
	firstDay         = -2440588   // 4714-11-24 BC
	lastDay          = 2145042905 // 5874897-12-31
	lastTimestampDay = 106751981  // 294246-12-31
)

// HoldsDay reports whether a day, counted from 1970-01-01, is in the range of a
// date or timestamp kind.
func (k Kind) HoldsDay(day int64) bool {
	return day >= firstDay && (day <= lastTimestampDay || k == Date && day <= lastDay)
}

// Time returns a value of a date or timestamp kind as a time in UTC.
func (k Kind) Time(v Value) time.Time {
	if k == Date {
		return time.Unix(v.Int*secondsPerDay, 0).UTC()
	}
	return time.UnixMicro(v.Int).UTC()
}

// clockDigits is the greatest precision of a timestamp.
const clockDigits = 6

// fitTimestamp rounds halves away from the year 2000, where PostgreSQL counts from.
func fitTimestamp(t Type, v Value) Value {
	const origin = 10957 * MicrosPerDay
	unit, since := int64(math.Pow10(clockDigits+1-int(t.Length))), v.Int-origin
	half := unit / 2
	if since < 0 {
		half = -half
	}
	return IntValue((since+half)/unit*unit + origin)
}

// parseTime reads a date, as [timeReader.date] does, and then:
//
//	[(T | space) h:m[:s[.fraction]] [AM | PM]] [(+|-)h[[:]m[:s]] | zone] [BC | AD]
func parseTime(k Kind, text []byte) (Value, error) {
	r := timeReader{rest: trimSpace(text)}
	if isWord(r.rest, "epoch") {
		return IntValue(0), nil
	}
	day := r.date()
	micros := r.clock()
	if offset, err := r.zone(day*MicrosPerDay + micros); err != nil {
		return Value{}, err
	} else if k == TimestampTZ {
		micros -= offset
	}
	switch {
	case r.malformed || len(r.rest) > 0:
		return Value{}, timeSyntaxError(k, text)
	case r.outOfRange || !k.HoldsDay(day):
		return Value{}, dberr.New(dberr.DatetimeOverflow, "date/time field value out of range: %s", excerpt(text))
	case k == Date:
		return IntValue(day), nil
	}
	return IntValue(day*MicrosPerDay + micros), nil
}

func timeSyntaxError(k Kind, text []byte) error {
	_, word := cutSign(trimSpace(text))
	for _, special := range []string{"infinity", "now", "today", "tomorrow", "yesterday"} {
		if isWord(word, special) {
			return dberr.Unsupported("the date/time value " + excerpt(text))
		}
	}
	return dberr.New(dberr.InvalidDatetimeFormat,
		"invalid input syntax for type %s: %s (write it like 2024-01-31 13:45:00+01)", k, excerpt(text))
}

// timeReader consumes a date and time, and notes what is wrong with it.
type timeReader struct {
	rest                  []byte
	malformed, outOfRange bool
}

func (r *timeReader) accept(c byte) bool {
	if len(r.rest) == 0 || r.rest[0] != c {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

func (r *timeReader) expect(c byte) {
	if !r.accept(c) {
		r.malformed = true
	}
}

// number reads from one to most digits, whose value must not pass limit.
func (r *timeReader) number(most, limit int) int {
	digits, _ := cutDigits(r.rest[:min(most, len(r.rest))])
	r.rest = r.rest[len(digits):]
	n := 0
	for _, c := range digits {
		n = n*10 + int(c-'0')
	}
	r.malformed = r.malformed || len(digits) == 0
	r.outOfRange = r.outOfRange || n > limit
	return n
}

func (r *timeReader) clock() (micros int64) {
	r.rest = trimSpace(r.rest)
	if !r.accept('T') && !r.accept('t') && (len(r.rest) == 0 || !isDigit(r.rest[0])) {
		return 0
	}
	seconds := r.number(2, 24) * 3600
	r.expect(':')
	seconds += r.number(2, 59) * 60
	if r.accept(':') {
		seconds += r.number(2, 60)
		if start := r.rest; r.accept('.') {
			_, r.rest = cutDigits(r.rest)
			fraction, _ := strconv.ParseFloat(string(start[:len(start)-len(r.rest)]), 64) // A bare point is zero.
			micros = int64(math.RoundToEven(fraction * 1e6))
		}
	}
	micros += int64(seconds+r.halfDay(seconds/3600)*3600) * 1e6
	r.outOfRange = r.outOfRange || micros > MicrosPerDay
	return micros
}

// halfDay reads AM or PM, and returns the hours that it adds.
func (r *timeReader) halfDay(hour int) int {
	word, rest, _ := bytes.Cut(trimSpace(r.rest), []byte(" "))
	if !isWord(word, "am") && !isWord(word, "pm") {
		return 0
	}
	if r.rest, r.outOfRange = rest, r.outOfRange || hour > 12; isWord(word, "pm") {
		return 12 + hour%12 - hour
	}
	return hour%12 - hour
}

// zone returns how far a local time is ahead of UTC.
func (r *timeReader) zone(local int64) (micros int64, err error) {
	if r.rest = trimSpace(r.rest); len(r.rest) == 0 || r.malformed {
		return 0, nil
	} else if !isLetter(r.rest[0]) {
		return r.offset(), nil
	}
	zone, err := Zone(r.rest)
	if err == nil {
		r.rest = nil
		return OffsetOfLocal(zone, local), nil
	} else if bytes.IndexByte(r.rest, '/') < 0 {
		return 0, nil // It is left unread, as any other stray word is.
	}
	return 0, err
}

func (r *timeReader) offset() (micros int64) {
	sign := int64(-1)
	if !r.accept('-') {
		r.expect('+')
		sign = 1
	}
	hourDigits := 2
	if len(r.rest) == 3 && bytes.IndexByte(r.rest, ':') < 0 {
		hourDigits = 1
	}
	seconds := r.number(hourDigits, 15) * 3600
	if r.accept(':') || len(r.rest) > 0 {
		seconds += r.number(2, 59) * 60
	}
	if r.accept(':') {
		seconds += r.number(2, 59)
	}
	return sign * int64(seconds) * 1e6
}

// AppendISOTime appends a date or timestamp in the form that JSON uses.
func AppendISOTime(dst []byte, k Kind, v Value) []byte {
	start := len(dst)
	if dst = formatTime(dst, k, v); k == Date {
		return dst
	}
	dst[start+bytes.IndexByte(dst[start:], ' ')] = 'T'
	if i := bytes.IndexByte(dst[start:], '+'); i >= 0 {
		dst = slices.Insert(dst, start+i+len("+00"), ':', '0', '0')
	}
	return dst
}

func formatTime(dst []byte, k Kind, v Value) []byte {
	t := k.Time(v)
	year := t.Year()
	bc := year <= 0
	if bc {
		year = 1 - year
	}
	for limit := 1000; year < limit; limit /= 10 {
		dst = append(dst, '0')
	}
	dst = strconv.AppendInt(dst, int64(year), 10)
	switch k {
	case Date:
		dst = t.AppendFormat(dst, "-01-02")
	case Timestamp:
		dst = t.AppendFormat(dst, "-01-02 15:04:05.999999")
	default:
		dst = t.AppendFormat(dst, "-01-02 15:04:05.999999-07")
	}
	if bc {
		dst = append(dst, " BC"...)
	}
	return dst
}
