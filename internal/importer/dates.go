package importer

import (
	"bytes"
	"time"

	"github.com/firndb/firn/internal/types"
)

// dateOrder settles a date that has neither a month's name nor a full year in front.
type dateOrder string

const (
	monthFirst dateOrder = "mdy"
	dayFirst   dateOrder = "dmy"
	yearFirst  dateOrder = "ymd"
)

// datePart is a number, or the name of a month, which has no digits.
type datePart struct{ value, digits int }

// respellDate appends a date in ISO 8601, with whatever follows it.
//
//	31/01/2024   1/31/24   31.01.2024   2024/1/31   31-Jan-24   Wed, January 31, 2024
func respellDate(dst, text []byte, order dateOrder) ([]byte, bool) {
	if _, size := types.CutWeekday(text); size > 0 {
		text = bytes.TrimLeft(text[size:], ", ")
	}
	var parts [3]datePart
	for i := range parts {
		if i > 0 {
			rest := bytes.TrimLeft(text, "/.-, ")
			if gap := len(text) - len(rest); gap == 0 || gap > 2 {
				return dst, false
			}
			text = rest
		}
		if parts[i], text = cutDatePart(text); parts[i] == (datePart{}) {
			return dst, false
		}
	}
	year, month, day := arrange(parts, order)
	if year.digits == 2 {
		year = datePart{types.NearestYear(year.value), 4}
	}
	date := time.Date(year.value, time.Month(month.value), day.value, 0, 0, 0, 0, time.UTC)
	if year.digits != 4 || month.digits > 2 || day.digits == 0 || day.digits > 2 || int(date.Month()) != month.value || date.Day() != day.value {
		return dst, false
	}
	return respellClock(date.AppendFormat(dst, time.DateOnly), text), true
}

func cutDatePart(text []byte) (datePart, []byte) {
	if month, size := types.CutMonth(text); size > 0 {
		if month == int(time.September) && size == 3 {
			return datePart{value: month}, bytes.TrimPrefix(text[size:], []byte("t"))
		}
		return datePart{value: month}, text[size:]
	}
	digits, rest := cutDigits(text[:min(len(text), 5)])
	part := datePart{digits: len(digits)}
	for _, c := range digits {
		part.value = 10*part.value + int(c-'0')
	}
	if len(rest) >= 2 {
		switch string(rest[:2]) {
		case "st", "nd", "rd", "th":
			return part, text[len(digits)+2:]
		}
	}
	return part, text[len(digits):]
}

func arrange(p [3]datePart, order dateOrder) (year, month, day datePart) {
	switch {
	case p[0].digits == 0:
		return p[2], p[0], p[1]
	case p[0].digits > 2, order == yearFirst && p[2].digits <= 2:
		return p[0], p[1], p[2]
	case p[1].digits == 0, order == dayFirst:
		return p[2], p[1], p[0]
	case order == monthFirst:
		return p[2], p[0], p[1]
	default:
		return year, month, day
	}
}

// respellClock appends the likes of ", 1:45 PM UTC" as " 13:45Z", and other text as it is.
func respellClock(dst, text []byte) []byte {
	hour, rest := cutDatePart(bytes.TrimLeft(text, ", T"))
	if hour.digits == 0 || hour.digits > 2 || len(rest) == 0 || rest[0] != ':' {
		return append(dst, text...)
	}
	const spaces = " \u00a0\u202f"
	zone := bytes.TrimLeft(rest, ":.0123456789")
	minutes := rest[:len(rest)-len(zone)]
	if zone = bytes.TrimLeft(zone, spaces); len(zone) >= 2 && zone[1]|0x20 == 'm' && hour.value <= 12 {
		switch zone[0] | 0x20 {
		case 'a':
			hour.value, zone = hour.value%12, bytes.TrimLeft(zone[2:], spaces)
		case 'p':
			hour.value, zone = hour.value%12+12, bytes.TrimLeft(zone[2:], spaces)
		}
	}
	dst = append(append(dst, ' ', byte('0'+hour.value/10), byte('0'+hour.value%10)), minutes...)
	switch {
	case string(zone) == "UTC", string(zone) == "GMT", string(zone) == "Z":
		return append(dst, 'Z')
	case len(zone) > 0 && zone[0] != '+' && zone[0] != '-':
		dst = append(dst, ' ')
	}
	return append(dst, zone...)
}

// mayBeCode reports whether a date could as well be a version or a part number, as
// 1.2.10 and 10-11-12 could. Only a column that is declared as dates takes those.
func mayBeCode(text []byte) bool {
	first, rest := cutDigits(text)
	if len(first) == 0 || len(first) > 2 || len(rest) < 2 || rest[0] == '/' {
		return false
	}
	second, rest := cutDigits(rest[1:])
	if len(second) == 0 || len(rest) == 0 {
		return false
	}
	year, _ := cutDigits(rest[1:])
	if rest[0] != '.' && rest[0] != '-' {
		return true
	}
	return len(year) == 2 && (rest[0] == '-' || len(first) < 2 || len(second) < 2)
}
