package expr

import (
	"fmt"
	"strings"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

var errTimeRange = dberr.New(dberr.DatetimeOverflow, "date or timestamp out of range")

// dayOf returns the date of a timestamp. It rounds down, also before 1970.
func dayOf(micros int64) int64 {
	return micros/types.MicrosPerDay - bit(micros%types.MicrosPerDay < 0)
}

func now(c *call, _ []types.Value) (types.Value, error) {
	if c.expr.Type.Kind == types.Date {
		return types.IntValue(dayOf(c.env.Now())), nil
	}
	return types.IntValue(c.env.Now()), nil
}

func clockTimestamp(*call, []types.Value) (types.Value, error) {
	return types.IntValue(time.Now().UnixMicro()), nil
}

// addDays checks that integer arithmetic on dates stays within the calendar.
func addDays(arithmetic kernel) kernel {
	return func(c *call) error {
		if err := arithmetic(c); err != nil {
			return err
		}
		for i, day := range c.out.Ints {
			if !types.Date.HoldsDay(day) && !c.out.IsNull(i) {
				return errTimeRange
			}
		}
		return nil
	}
}

func errUnit(unit string, k types.Kind) error {
	return dberr.Unsupported(fmt.Sprintf("unit %.40q for type %s", unit, k))
}

func isoWeekday(t time.Time) int { return (int(t.Weekday())+6)%7 + 1 }

func dateTrunc(c *call, args []types.Value) (types.Value, error) {
	kind := c.expr.Type.Kind
	t := kind.Time(args[1])
	year, month, day := t.Date()
	var clock time.Duration
	switch unit := strings.ToLower(string(args[0].Bytes)); unit {
	case "year":
		month, day = time.January, 1
	case "quarter":
		month, day = month-(month-1)%3, 1
	case "month":
		day = 1
	case "week":
		day -= isoWeekday(t) - 1
	case "day":
	case "second":
		clock += time.Duration(t.Second()) * time.Second
		fallthrough
	case "minute":
		clock += time.Duration(t.Minute()) * time.Minute
		fallthrough
	case "hour":
		clock += time.Duration(t.Hour()) * time.Hour
	default:
		return types.Value{}, errUnit(unit, kind)
	}
	micros := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Add(clock).UnixMicro()
	if !kind.HoldsDay(dayOf(micros)) {
		return types.Value{}, errTimeRange
	}
	return types.IntValue(micros), nil
}

// timeField returns a field of a date or timestamp, in millionths if it has a fraction.
func timeField(c *call, args []types.Value) (n int64, millionths bool, err error) {
	kind := c.argType(1).Kind
	if kind == types.Interval {
		return intervalField(args)
	}
	t, hasClock := kind.Time(args[1]), kind != types.Date
	switch unit := strings.ToLower(string(args[0].Bytes)); {
	case unit == "year":
		n = int64(t.Year()) - bit(t.Year() <= 0) // There is no year 0.
	case unit == "quarter":
		n = int64(t.Month()+2) / 3
	case unit == "month":
		n = int64(t.Month())
	case unit == "week":
		_, week := t.ISOWeek()
		n = int64(week)
	case unit == "day":
		n = int64(t.Day())
	case unit == "doy":
		n = int64(t.YearDay())
	case unit == "dow":
		n = int64(t.Weekday())
	case unit == "isodow":
		n = int64(isoWeekday(t))
	case unit == "hour" && hasClock:
		n = int64(t.Hour())
	case unit == "minute" && hasClock:
		n = int64(t.Minute())
	case unit == "second" && hasClock:
		n, millionths = int64(t.Second()*1e6+t.Nanosecond()/1e3), true
	case unit == "epoch" && hasClock:
		n, millionths = args[1].Int, true
	case unit == "epoch":
		n = t.Unix()
	default:
		err = errUnit(unit, kind)
	}
	return n, millionths, err
}

func extract(c *call, dst []byte, args []types.Value) ([]byte, error) {
	n, millionths, err := timeField(c, args)
	if err != nil {
		return nil, err
	}
	return c.work().x.SetScaled(n, 6*int(bit(millionths))).Encode(dst, numericType)
}

func datePart(c *call, args []types.Value) (types.Value, error) {
	n, millionths, err := timeField(c, args)
	if millionths {
		return types.FloatValue(float64(n) / 1e6), err
	}
	return types.FloatValue(float64(n)), err
}
