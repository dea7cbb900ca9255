package types

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// Duration is the value of an interval. Its parts stay apart because months
// differ in length, but intervals compare as if every month had 30 days.
//
// It is stored big-endian, with that length first so that the bytes order it:
//
//	| whole days, sign flipped 8 | microseconds left over 8 | Months 4 | Days 4 |
type Duration struct{ Months, Days, Micros int64 }

const (
	durationKeySize = 16
	durationSize    = 24
	daysPerMonth    = 30
	microsPerSecond = 1_000_000
	microsPerMinute = 60 * microsPerSecond
	microsPerHour   = 60 * microsPerMinute
)

// ErrIntervalRange refuses an interval with a part that is too large.
var ErrIntervalRange = dberr.New(dberr.DatetimeOverflow, "interval out of range")

// DecodeDuration reads a stored interval.
func DecodeDuration(stored []byte) (d Duration) {
	if len(stored) != durationSize {
		return d
	}
	order := binary.BigEndian
	d.Months, d.Days = int64(int32(order.Uint32(stored[16:]))), int64(int32(order.Uint32(stored[20:])))
	days := int64(order.Uint64(stored)^1<<63) - d.Months*daysPerMonth - d.Days
	d.Micros = days*MicrosPerDay + int64(order.Uint64(stored[8:]))
	return d
}

// Encode appends the stored form of d.
func (d Duration) Encode(dst []byte) ([]byte, error) {
	if d.Months != int64(int32(d.Months)) || d.Days != int64(int32(d.Days)) {
		return nil, ErrIntervalRange
	}
	days, micros := d.Months*daysPerMonth+d.Days+d.Micros/MicrosPerDay, d.Micros%MicrosPerDay
	if micros < 0 {
		days, micros = days-1, micros+MicrosPerDay
	}
	order := binary.BigEndian
	dst = order.AppendUint64(order.AppendUint64(dst, uint64(days)^1<<63), uint64(micros))
	return order.AppendUint32(order.AppendUint32(dst, uint32(d.Months)), uint32(d.Days)), nil
}

// Plus returns d + other.
func (d Duration) Plus(other Duration) (Duration, error) {
	sum := Duration{d.Months + other.Months, d.Days + other.Days, d.Micros + other.Micros}
	if (sum.Micros > d.Micros) != (other.Micros > 0) {
		return sum, ErrIntervalRange
	}
	return sum, nil
}

// Negated returns -d.
func (d Duration) Negated() (Duration, error) {
	if d.Micros == math.MinInt64 {
		return d, ErrIntervalRange
	}
	return Duration{-d.Months, -d.Days, -d.Micros}, nil
}

// Scaled applies a multiplication or a division to each part. A fraction of a
// month becomes days, and a fraction of a day becomes time.
func (d Duration) Scaled(scale func(float64) float64) (Duration, error) {
	toMillionths := func(f float64) float64 { return math.RoundToEven(f*1e6) / 1e6 }
	months, monthFraction := math.Modf(scale(float64(d.Months)))
	days, dayFraction := math.Modf(scale(float64(d.Days)))
	moreDays, moreFraction := math.Modf(toMillionths(monthFraction * daysPerMonth))
	seconds := toMillionths((dayFraction + moreFraction) * secondsPerDay)
	carried := math.Trunc(seconds / secondsPerDay)
	micros := math.RoundToEven(scale(float64(d.Micros)) + (seconds-carried*secondsPerDay)*microsPerSecond)
	if fits := math.Abs(months) <= math.MaxInt32 && math.Abs(days) <= math.MaxInt32 && math.Abs(micros) < math.MaxInt64; !fits {
		return d, ErrIntervalRange
	}
	return Duration{int64(months), int64(days + moreDays + carried), int64(micros)}, nil
}

// intervalUnits maps each spelling of a unit to its length.
var intervalUnits = func() map[string]Duration {
	units := map[string]Duration{}
	for names, length := range map[string]Duration{
		"microsecond microseconds usec usecs us": {Micros: 1},
		"millisecond milliseconds msec msecs ms": {Micros: 1000},
		"second seconds sec secs s":              {Micros: microsPerSecond},
		"minute minutes min mins m":              {Micros: microsPerMinute},
		"hour hours hr hrs h":                    {Micros: microsPerHour},
		"day days d":                             {Days: 1},
		"week weeks w":                           {Days: 7},
		"month months mon mons":                  {Months: 1},
		"year years yr yrs y":                    {Months: 12},
		"decade decades":                         {Months: 120},
		"century centuries":                      {Months: 1200},
		"millennium millennia":                   {Months: 12000},
	} {
		for name := range strings.FieldsSeq(names) {
			units[name] = length
		}
	}
	return units
}()

func parseInterval(_ Kind, text []byte) (Value, error) {
	return IntervalFields{"year", "second"}.Parse(text)
}

// readInterval reads ISO 8601's form, or that which PostgreSQL writes and its variants:
//
//	[@] {[+|-]number unit | [+|-]years-months | [+|-]h:m[:s[.fraction]]}... [ago]
//
// A number without a unit is days before a clock time, and the last field at the end.
func readInterval(text []byte, fields IntervalFields) (Duration, error) {
	r := intervalReader{fields: fields, seen: map[Duration]bool{}}
	r.rest = strings.TrimPrefix(strings.ToLower(string(trimSpace(text))), "@")
	var ago bool
	if r.rest, ago = strings.CutSuffix(r.rest, " ago"); bytes.HasPrefix(text, []byte("P")) {
		r.rest = r.rest[1:]
		r.iso()
	} else {
		for r.item(); r.rest != "" && !r.malformed; {
			r.item()
		}
	}
	if r.malformed {
		return r.sum, dberr.New(dberr.InvalidDatetimeFormat,
			"invalid input syntax for type interval: %s (write it like 1 day 2 hours 30 minutes)", excerpt(text))
	}
	if ago && r.err == nil {
		r.sum, r.err = r.sum.Negated()
	}
	if r.err != nil {
		return r.sum, errIntervalField(text)
	}
	return r.sum, nil
}

func errIntervalField(text []byte) error {
	return dberr.New(dberr.IntervalFieldOverflow, "interval field value out of range: %s", excerpt(text))
}

type intervalReader struct {
	rest      string
	fields    IntervalFields
	sum       Duration
	seen      map[Duration]bool // No unit may come twice.
	malformed bool
	err       error
}

// take consumes spaces and then the longest run of some characters.
func (r *intervalReader) take(characters string) string {
	start := strings.TrimLeft(r.rest, " \t\r\n,")
	r.rest = strings.TrimLeft(start, characters)
	return start[:len(start)-len(r.rest)]
}

func (r *intervalReader) item() {
	sign, number := r.take("+-"), r.take("0123456789.:")
	r.malformed = r.malformed || len(sign) > 1
	if strings.Contains(number, ":") {
		r.clock(sign, strings.Split(number, ":"))
		return
	}
	if months, found := strings.CutPrefix(r.rest, "-"); found {
		r.rest = months
		if r.add(sign, number, "y"); r.add(sign, r.take("0123456789"), "mon") > 11 {
			r.err = ErrIntervalRange
		}
		r.malformed = r.malformed || strings.HasPrefix(r.rest, "-") // It is a date.
		return
	}
	unit := r.take("abcdefghijklmnopqrstuvwxyz")
	if next, _, _ := strings.Cut(r.rest, " "); unit == "" && r.rest == "" {
		unit = r.fields.Last
	} else if unit == "" && (strings.Contains(next, ":") || r.fields.Last == "hour") {
		unit = "d"
	}
	r.add(sign, number, unit)
}

func (r *intervalReader) clock(sign string, fields []string) {
	if len(fields) == 2 && (strings.Contains(fields[1], ".") || r.fields == IntervalFields{"minute", "second"}) { // Minutes and seconds.
		fields = []string{"0", fields[0], fields[1]}
	} else if len(fields) == 2 {
		fields = append(fields, "0")
	}
	if len(fields) != 3 || strings.Contains(fields[0]+fields[1], ".") {
		r.malformed = true
		return
	}
	r.add(sign, fields[0], "h")
	if minutes, seconds := r.add(sign, fields[1], "m"), r.add(sign, fields[2], "s"); minutes > 59 || seconds > 60 {
		r.err = ErrIntervalRange
	}
}

// add adds a number of units, and returns the whole ones.
func (r *intervalReader) add(sign, number, name string) (whole int64) {
	unit, known := intervalUnits[name]
	digits, decimals, _ := strings.Cut(number, ".")
	fraction, err := strconv.ParseFloat("0."+decimals, 64)
	if !known || r.seen[unit] || err != nil || digits+decimals == "" {
		r.malformed = true
		return 0
	}
	r.seen[unit] = true
	limit := math.MaxInt64 / max(unit.Micros, (unit.Months+unit.Days)<<32)
	if whole, err = strconv.ParseInt("0"+digits, 10, 64); err != nil || whole > limit {
		r.err = ErrIntervalRange
		return whole
	}
	n := whole
	if sign == "-" {
		n, fraction = -n, -fraction
	}
	r.accumulate(Duration{n * unit.Months, n * unit.Days, n * unit.Micros}, nil)
	if unit.Months > 1 { // A fraction of a year is whole months.
		r.sum.Months += int64(math.RoundToEven(fraction * float64(unit.Months)))
	} else {
		r.accumulate(unit.Scaled(func(f float64) float64 { return f * fraction }))
	}
	return whole
}

func (r *intervalReader) accumulate(d Duration, err error) {
	if err == nil {
		r.sum, err = r.sum.Plus(d)
	}
	if err != nil {
		r.err = err
	}
}

// formatInterval writes, for example, "1 year -2 days +03:00:00". A plus sign follows a negative part.
func formatInterval(dst []byte, _ Kind, v Value) []byte {
	d, separator, plus := DecodeDuration(v.Bytes), "", ""
	for _, part := range []struct {
		n    int64
		unit string
	}{{d.Months / 12, "year"}, {d.Months % 12, "mon"}, {d.Days, "day"}} {
		if part.n == 0 {
			continue
		} else if part.n < 0 {
			plus = ""
		}
		if dst = fmt.Appendf(dst, "%s%s%d %s", separator, plus, part.n, part.unit); part.n != 1 {
			dst = append(dst, 's')
		}
		if separator, plus = " ", ""; part.n < 0 {
			plus = "+"
		}
	}
	if d.Micros == 0 && separator != "" {
		return dst
	}
	sign, micros := plus, uint64(d.Micros)
	if d.Micros < 0 {
		sign, micros = "-", -micros
	}
	dst = fmt.Appendf(dst, "%s%s%02d:%02d:%02d", separator, sign, micros/microsPerHour, micros/microsPerMinute%60, micros/microsPerSecond%60)
	return append(dst, strings.TrimRight(fmt.Sprintf(".%06d", micros%microsPerSecond), ".0")...)
}
