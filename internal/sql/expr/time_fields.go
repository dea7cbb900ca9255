package expr

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// units maps each spelling of a unit of extract and date_trunc to the first in its list.
var units = func() map[string]string {
	units := map[string]string{}
	for list := range strings.SplitSeq(`microsecond microseconds usec usecs us, millisecond milliseconds msec msecs ms,
		second seconds sec secs s, minute minutes min mins m, hour hours hr hrs h, day days d, week weeks w,
		month months mon mons, quarter qtr, year years yr yrs y, decade decades, century centuries, millennium millennia,
		dow, isodow, doy, isoyear, epoch, julian, timezone, timezone_hour, timezone_minute`, ",") {
		names := strings.Fields(list)
		for _, name := range names {
			units[name] = names[0]
		}
	}
	return units
}()

// The lengths of the units of a clock, and of those that are whole months.
var (
	unitMicros = map[string]int64{"microsecond": 1, "millisecond": 1000, "second": microsPerSecond,
		"minute": microsPerMinute, "hour": microsPerHour, "day": types.MicrosPerDay}
	unitMonths = map[string]int64{"month": 1, "quarter": 3, "year": 12, "decade": 120, "century": 1200, "millennium": 12000}
)

// unitNamed returns "" for a name that is none.
func unitNamed(name []byte) string {
	if unit, ok := units[string(name)]; ok {
		return unit
	}
	return units[strings.ToLower(string(name))]
}

func errUnit(name []byte, k types.Kind) error {
	if unitNamed(name) == "" {
		return dberr.New(dberr.InvalidParameterValue, "unit %.40q not recognized for type %s", name, k)
	}
	return dberr.Unsupported(fmt.Sprintf("unit %q for type %s", name, k))
}

func isoWeekday(t time.Time) int { return (int(t.Weekday())+6)%7 + 1 }

func floorDiv(x, y int64) int64 { return x/y - bit(x%y < 0) }

// truncated returns the start of the unit that a timestamp lies in, as a day and a time on it.
func truncated(micros int64, unit string) (day, clock int64, ok bool) {
	if length := unitMicros[unit]; length > 0 {
		return dayOf(micros), clockOf(micros) / length * length, true
	}
	t, length := time.UnixMicro(micros).UTC(), unitMonths[unit]
	if length == 0 {
		return dayOf(micros) - int64(isoWeekday(t)-1), 0, unit == "week"
	}
	first := 12 * bit(length >= unitMonths["century"]) // Those start with a year 1.
	months := floorDiv(12*int64(t.Year())+int64(t.Month()-1)-first, length)*length + first
	return dayOf(time.Date(0, time.Month(months+1), 1, 0, 0, 0, 0, time.UTC).UnixMicro()), 0, true
}

// dateTrunc works on the clocks of a zone, if it is given one.
func dateTrunc(c *call, args []types.Value) (_ types.Value, err error) {
	unit, zone, offset := unitNamed(args[0].Bytes), time.UTC, int64(0)
	if len(args) > 2 {
		if zone, err = types.Zone(args[2].Bytes); err != nil {
			return types.Value{}, err
		}
		offset = types.OffsetAt(zone, args[1].Int)
	}
	day, clock, ok := truncated(args[1].Int+offset, unit)
	if !ok {
		return types.Value{}, errUnit(args[0].Bytes, c.expr.Type.Kind)
	}
	if len(args) > 2 && unitMicros[unit]%types.MicrosPerDay == 0 {
		offset = types.OffsetOfLocal(zone, day*types.MicrosPerDay)
	}
	return timeAt(day, clock-offset)
}

func truncateInterval(args []types.Value) (types.Duration, error) {
	switch d, unit := types.DecodeDuration(args[1].Bytes), unitNamed(args[0].Bytes); {
	case unitMonths[unit] > 0:
		return types.Duration{Months: d.Months - d.Months%unitMonths[unit]}, nil
	case unit == "day":
		return types.Duration{Months: d.Months, Days: d.Days}, nil
	case unitMicros[unit] > 0:
		d.Micros -= d.Micros % unitMicros[unit]
		return d, nil
	default:
		return d, errUnit(args[0].Bytes, interval)
	}
}

// field is a part of a time. Its last scale digits are after the point.
type field struct {
	n     int64
	scale int
}

func clockField(micros int64, unit string) (_ field, ok bool) {
	switch unit {
	case "hour":
		return field{n: micros / microsPerHour}, true
	case "minute":
		return field{n: micros / microsPerMinute % 60}, true
	case "second":
		return field{micros % microsPerMinute, 6}, true
	case "millisecond":
		return field{micros % microsPerMinute, 3}, true
	default:
		return field{n: micros % microsPerMinute}, unit == "microsecond"
	}
}

func calendarField(t time.Time, unit string) (n int64, ok bool) {
	switch unit {
	case "year", "century", "millennium": // None is numbered 0.
		n = floorDiv(int64(t.Year()-1), unitMonths[unit]/12)
		return n + bit(n >= 0), true
	case "decade":
		return floorDiv(int64(t.Year()), 10), true
	case "isoyear":
		year, _ := t.ISOWeek()
		return int64(year) - bit(year <= 0), true
	case "quarter":
		return int64(t.Month()+2) / 3, true
	case "month":
		return int64(t.Month()), true
	case "week":
		_, week := t.ISOWeek()
		return int64(week), true
	case "day":
		return int64(t.Day()), true
	case "doy":
		return int64(t.YearDay()), true
	case "dow":
		return int64(t.Weekday()), true
	default:
		return int64(isoWeekday(t)), unit == "isodow"
	}
}

func intervalField(d types.Duration, unit string) (f field, ok bool) {
	switch unit {
	case "year", "decade", "century", "millennium":
		return field{n: d.Months / unitMonths[unit]}, true
	case "quarter":
		return field{n: d.Months%12/3 + 1}, true
	case "month":
		return field{n: d.Months % 12}, true
	case "day":
		return field{n: d.Days}, true
	default:
		return clockField(d.Micros, unit)
	}
}

func intervalEpoch(d types.Duration) (field, error) {
	const quarterDay = types.MicrosPerDay / 4
	quarters := d.Months/12*1461 + 4*(d.Months%12*daysPerMonth+d.Days) // A year has 365.25 days.
	if quarters*quarterDay/quarterDay != quarters {
		return field{}, types.ErrIntervalRange
	}
	d, err := d.Plus(types.Duration{Micros: quarters * quarterDay})
	return field{d.Micros, 6}, err
}

func timeField(c *call, args []types.Value) (f field, _ error) {
	var ok bool
	kind, unit, v := c.argType(1).Kind, unitNamed(args[0].Bytes), args[1]
	switch {
	case kind == interval && unit == "epoch":
		return intervalEpoch(types.DecodeDuration(v.Bytes))
	case kind == interval:
		f, ok = intervalField(types.DecodeDuration(v.Bytes), unit)
	case kind == date && unit == "epoch":
		return field{n: kind.Time(v).Unix()}, nil
	case unit == "epoch":
		return field{v.Int, 6}, nil
	case strings.HasPrefix(unit, "timezone"):
		ok = kind == timestampTZ
	default:
		if f.n, ok = calendarField(kind.Time(v), unit); !ok && kind != date {
			f, ok = clockField(clockOf(v.Int), unit)
		}
	}
	if !ok {
		return f, errUnit(args[0].Bytes, kind)
	}
	return f, nil
}

func extract(c *call, dst []byte, args []types.Value) ([]byte, error) {
	f, err := timeField(c, args)
	if err != nil {
		return nil, err
	}
	return c.work().x.SetScaled(f.n, f.scale).Encode(dst, numericType)
}

func datePart(c *call, args []types.Value) (types.Value, error) {
	f, err := timeField(c, args)
	return types.FloatValue(float64(f.n) / math.Pow10(f.scale)), err
}
