package expr

import (
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

var timeDialect = dialect{
	patterns: strings.Fields(`FM HH24 HH12 HH MI SSSSS SSSS SS MS US FF1 FF2 FF3 FF4 FF5 FF6 AM PM A.M. P.M. YYYY YYY YY Y
		IYYY IYY IY IW ID I BC AD B.C. A.D. MONTH MON MM DAY DY DDD DD D WW W CC J Q TZH TZM TZ OF TH`),
	refused: strings.Fields("Y,YYY IDDD RM FX TM SP"),
}

// julianEpoch is the Julian day of 1970-01-01.
const julianEpoch = 2440588

// moment is a timestamp or an interval in the fields that templates name.
type moment struct {
	kind                     types.Kind
	time                     time.Time // Not for an interval.
	year, month, day, micros int64
}

func momentOf(k types.Kind, v types.Value) moment {
	if k == interval {
		d := types.DecodeDuration(v.Bytes)
		return moment{kind: k, year: d.Months / 12, month: d.Months % 12, day: d.Days, micros: d.Micros}
	}
	t := k.Time(v)
	year := int64(max(t.Year(), 1-t.Year()))
	return moment{k, t, year, int64(t.Month()), int64(t.Day()), clockOf(v.Int)}
}

func powerOfTen(n int) int64 { return [...]int64{1, 10, 100, 1e3, 1e4, 1e5, 1e6}[n] }

// number returns the value and the digits of a pattern that intervals have too.
func (m *moment) number(pattern string) (n int64, digits int) {
	switch pattern {
	case "HH24":
		return m.micros / microsPerHour, 2
	case "HH12", "HH":
		hour := m.micros / microsPerHour % 12
		return hour + 12*bit(hour == 0), 2
	case "MI":
		return m.micros / microsPerMinute % 60, 2
	case "SS":
		return m.micros / microsPerSecond % 60, 2
	case "SSSS", "SSSSS":
		return m.micros / microsPerSecond, 1
	case "YYYY":
		return m.year, 4
	case "YYY", "YY", "Y":
		return m.year % powerOfTen(len(pattern)), len(pattern)
	case "MM":
		return m.month, 2
	case "DD":
		return m.day, 2
	}
	digits = fractionDigits(pattern)
	return m.micros % microsPerSecond / powerOfTen(6-digits), digits
}

// fractionDigits returns zero for a pattern that is not a fraction of a second.
func fractionDigits(pattern string) int {
	switch {
	case pattern == "MS":
		return 3
	case pattern == "US":
		return 6
	case strings.HasPrefix(pattern, "FF"):
		return int(pattern[2] - '0')
	default:
		return 0
	}
}

func (m *moment) calendarNumber(pattern string) (n int64, digits int) {
	switch year, week := m.time.ISOWeek(); pattern {
	case "IYYY":
		return int64(max(year, 1-year)), 4
	case "IYY", "IY", "I":
		return int64(max(year, 1-year)) % powerOfTen(len(pattern)), len(pattern)
	case "IW":
		return int64(week), 2
	case "ID":
		return int64(isoWeekday(m.time)), 1
	case "DDD":
		return int64(m.time.YearDay()), 3
	case "D":
		return int64(m.time.Weekday()) + 1, 1
	case "WW":
		return int64(m.time.YearDay()+6) / 7, 2
	case "W":
		return (m.day + 6) / 7, 1
	case "CC":
		return (m.year + 99) / 100 * (1 - 2*bit(m.time.Year() <= 0)), 2
	case "J":
		return dayOf(m.time.UnixMicro()) + julianEpoch, 1
	case "Q":
		return (m.month + 2) / 3, 1
	default:
		return 0, 0
	}
}

func (m *moment) word(pattern string) string {
	switch afternoon, bc := bit(m.micros%types.MicrosPerDay >= 12*microsPerHour), bit(m.time.Year() <= 0); pattern {
	case "MONTH":
		return m.time.Month().String()
	case "MON":
		return m.time.Month().String()[:3]
	case "DAY":
		return m.time.Weekday().String()
	case "DY":
		return m.time.Weekday().String()[:3]
	case "AM", "PM":
		return [...]string{"AM", "PM"}[afternoon]
	case "A.M.", "P.M.":
		return [...]string{"A.M.", "P.M."}[afternoon]
	case "AD", "BC":
		return [...]string{"AD", "BC"}[bc]
	case "A.D.", "B.C.":
		return [...]string{"A.D.", "B.C."}[bc]
	case "TZ":
		return [...]string{"", "UTC"}[bit(m.kind == timestampTZ)]
	case "TZM":
		return "00"
	default: // TZH and OF.
		return "+00"
	}
}

// appendWord appends a word in the case that its pattern was written in.
func (p piece) appendWord(dst []byte, word string) []byte {
	for i, r := range word {
		if p.written == p.pattern || i == 0 && p.written[0] == p.pattern[0] {
			dst = append(dst, byte(unicode.ToUpper(r)))
		} else {
			dst = append(dst, byte(unicode.ToLower(r)))
		}
	}
	if !p.fill && (p.pattern == "MONTH" || p.pattern == "DAY") {
		dst = append(dst, "         "[len(word):]...)
	}
	return dst
}

func (p piece) appendNumber(dst []byte, n int64, digits int) []byte {
	if n < 0 {
		dst, n = append(dst, '-'), -n
	}
	for pads := !p.fill || fractionDigits(p.pattern) > 0; pads && digits > 1 && n < powerOfTen(digits-1); digits-- {
		dst = append(dst, '0')
	}
	return strconv.AppendInt(dst, n, 10)
}

func ordinalSuffix(n int64) string {
	if n = max(n, -n); n%100/10 == 1 || n%10 > 3 {
		return "th"
	}
	return [...]string{"th", "st", "nd", "rd"}[n%10]
}

func timeToChar(c *call, dst []byte, args []types.Value) ([]byte, error) {
	pieces, err := c.pieces(args[1].Bytes, &timeDialect)
	m, n, digits := momentOf(c.argType(0).Kind, args[0]), int64(0), 0
	for _, p := range pieces {
		switch {
		case p.pattern == "TH" && digits > 0:
			dst, digits = p.appendWord(dst, ordinalSuffix(n)), 0
			continue
		case p.pattern == "" || p.pattern == "TH":
			dst, digits = append(dst, p.written...), 0
			continue
		}
		if n, digits = m.number(p.pattern); digits == 0 && m.kind == interval {
			return nil, dberr.New(dberr.InvalidDatetimeFormat, "invalid format specification for an interval value: %s", p.pattern)
		} else if digits == 0 {
			n, digits = m.calendarNumber(p.pattern)
		}
		if digits > 0 {
			dst = p.appendNumber(dst, n, digits)
		} else {
			dst = p.appendWord(dst, m.word(p.pattern))
		}
	}
	return dst, err
}
