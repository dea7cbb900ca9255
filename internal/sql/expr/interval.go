package expr

import (
	"time"

	"github.com/firndb/firn/internal/types"
)

func (t table) addIntervals() {
	for given, result := range map[types.Kind]types.Kind{date: timestamp, timestamp: timestamp, timestampTZ: timestampTZ} {
		t.add("+", shiftTime(0, +1), result, given, interval)
		t.add("+", shiftTime(1, +1), result, interval, given)
		t.add("-", shiftTime(0, -1), result, given, interval)
	}
	t.add("-", durations(timeBetween), interval, timestamp, timestamp)
	t.add("-", durations(timeBetween), interval, timestampTZ, timestampTZ)
	t.add("+", durations(addIntervals), interval, interval, interval)
	t.add("-", durations(subtractIntervals), interval, interval, interval)
	t.add("-", durations(negateInterval), interval, interval)
	t.add("*", multiplyInterval(0), interval, interval, float8)
	t.add("*", multiplyInterval(1), interval, float8, interval)
	t.add("/", durations(divideInterval), interval, interval, float8)
	t.add("date_trunc", durations(truncateInterval), interval, text, interval)
	t.add("extract", appending(extract), numeric, text, interval)
	t.add("date_part", rowwise(datePart), float8, text, interval)
}

// shiftTime moves the time in args[at] by the interval in the other argument.
func shiftTime(at int, sign int64) kernel {
	return rowwise(func(c *call, args []types.Value) (types.Value, error) {
		return shifted(c.argType(at).Kind.Time(args[at]), types.DecodeDuration(args[1-at].Bytes), sign)
	})
}

// shifted adds first the months, stopping at the end of a shorter one, and then the rest.
func shifted(t time.Time, d types.Duration, sign int64) (types.Value, error) {
	year, month, day := t.Date()
	month += time.Month(sign * d.Months)
	day = min(day, time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day())
	days := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix()/(types.MicrosPerDay/1e6) + sign*(d.Days+d.Micros/types.MicrosPerDay)
	return timeAt(days, t.Sub(t.Truncate(24*time.Hour)).Microseconds()+sign*(d.Micros%types.MicrosPerDay))
}

// durations makes a kernel of a function whose result is an interval.
func durations(f func(args []types.Value) (types.Duration, error)) kernel {
	return appending(func(_ *call, dst []byte, args []types.Value) ([]byte, error) {
		d, err := f(args)
		if err != nil {
			return nil, err
		}
		return d.Encode(dst)
	})
}

func timeBetween(args []types.Value) (types.Duration, error) {
	d, err := types.Duration{Micros: args[0].Int}.Plus(types.Duration{Micros: -args[1].Int})
	return types.Duration{Days: d.Micros / types.MicrosPerDay, Micros: d.Micros % types.MicrosPerDay}, err
}

func addIntervals(args []types.Value) (types.Duration, error) {
	return types.DecodeDuration(args[0].Bytes).Plus(types.DecodeDuration(args[1].Bytes))
}

func subtractIntervals(args []types.Value) (types.Duration, error) {
	d, err := negateInterval(args[1:])
	if err != nil {
		return d, err
	}
	return d.Plus(types.DecodeDuration(args[0].Bytes))
}

func negateInterval(args []types.Value) (types.Duration, error) {
	return types.DecodeDuration(args[0].Bytes).Negated()
}

func multiplyInterval(at int) kernel {
	return durations(func(args []types.Value) (types.Duration, error) {
		return types.DecodeDuration(args[at].Bytes).Scaled(func(f float64) float64 { return f * args[1-at].Float() })
	})
}

func divideInterval(args []types.Value) (types.Duration, error) {
	if args[1].Float() == 0 {
		return types.Duration{}, types.ErrDivisionByZero
	}
	return types.DecodeDuration(args[0].Bytes).Scaled(func(f float64) float64 { return f / args[1].Float() })
}
