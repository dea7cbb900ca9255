package expr

import (
	"math"
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

const (
	microsPerSecond = 1_000_000
	microsPerMinute = 60 * microsPerSecond
	microsPerHour   = 60 * microsPerMinute
	daysPerMonth    = 30
)

var errFieldRange = dberr.New(dberr.DatetimeOverflow, "date/time field value out of range")

func (t table) addCalendar() {
	t.add("statement_timestamp", rowwise(statementTime), timestampTZ)
	t.add("make_date", rowwise(makeTime), date, integer, integer, integer)
	clock := []types.Kind{integer, integer, integer, integer, integer, float8}
	t.add("make_timestamp", rowwise(makeTime), timestamp, clock...)
	t.add("make_timestamptz", rowwise(makeTime), timestampTZ, clock...)
	t.add("make_timestamptz", rowwise(makeTime), timestampTZ, slices.Concat(clock, []types.Kind{text})...)
	t.add("make_interval", durations(makeInterval), interval, slices.Concat([]types.Kind{integer}, clock)...)
	t.add("to_timestamp", rowwise(fromEpoch), timestampTZ, float8)
	t.add("justify_days", justifying(true, false), interval, interval)
	t.add("justify_hours", justifying(false, true), interval, interval)
	t.add("justify_interval", justifying(true, true), interval, interval)
	for _, k := range []types.Kind{date, timestamp, timestampTZ, interval} {
		t.add("isfinite", rowwise(isFinite), boolean, k)
	}
	for k, other := range map[types.Kind]types.Kind{timestamp: timestampTZ, timestampTZ: timestamp} {
		t.add("age", appending(age), interval, k)
		t.add("age", appending(age), interval, k, k)
		t.add("date_bin", rowwise(dateBin), k, interval, k, k)
		t.add("timezone", rowwise(atTimeZone), other, text, k)
		t.add("timezone", rowwise(atTimeZone), other, interval, k)
		for _, ends := range [][2]types.Kind{{k, k}, {k, interval}, {interval, k}, {interval, interval}} {
			t.add("overlaps", rowwise(overlaps), boolean, k, ends[0], k, ends[1]).seesNulls = true
		}
	}
}

func statementTime(c *call, _ []types.Value) (types.Value, error) {
	return types.IntValue(c.env.statementTime()), nil
}

// isFinite holds for every value, since the infinite ones cannot be entered.
func isFinite(*call, []types.Value) (types.Value, error) { return types.BoolValue(true), nil }

// timeAt returns a timestamp some time from the start of a day.
func timeAt(day, micros int64) (types.Value, error) {
	if !timestamp.HoldsDay(day + dayOf(micros)) {
		return types.Value{}, errTimeRange
	}
	return types.IntValue(day*types.MicrosPerDay + micros), nil
}

// dayNumber returns a date. A negative year is one before Christ.
func dayNumber(year, month, day int64) (int64, error) {
	t := time.Date(int(year+bit(year < 0)), time.Month(month), int(day), 0, 0, 0, 0, time.UTC)
	n := t.Unix() / (types.MicrosPerDay / microsPerSecond)
	if year == 0 || int64(t.Month()) != month || int64(t.Day()) != day || day > 31 || !date.HoldsDay(n) {
		return 0, errFieldRange
	}
	return n, nil
}

func makeTime(_ *call, args []types.Value) (types.Value, error) {
	day, err := dayNumber(args[0].Int, args[1].Int, args[2].Int)
	if len(args) == 3 || err != nil {
		return types.IntValue(day), err
	}
	hour, minute, second := args[3].Int, args[4].Int, math.RoundToEven(args[5].Float()*microsPerSecond)
	micros := hour*microsPerHour + minute*microsPerMinute + int64(second)
	if fits := second >= 0 && second <= microsPerMinute; !fits || uint64(hour) > 24 || uint64(minute) > 59 || micros > types.MicrosPerDay {
		return types.Value{}, errFieldRange
	}
	if len(args) > 6 {
		zone, err := types.Zone(args[6].Bytes)
		if err != nil {
			return types.Value{}, err
		}
		offset := types.OffsetOfLocal(zone, day*types.MicrosPerDay+micros)
		if name := args[6].Bytes; name[0] == '+' || name[0] == '-' { // Here a bare offset counts eastward.
			offset = -offset
		}
		micros -= offset
	}
	return timeAt(day, micros)
}

func makeInterval(args []types.Value) (types.Duration, error) {
	micros := math.RoundToEven(args[6].Float() * microsPerSecond)
	d := types.Duration{Months: 12*args[0].Int + args[1].Int, Days: 7*args[2].Int + args[3].Int, Micros: args[4].Int*microsPerHour + args[5].Int*microsPerMinute}
	if fits := math.Abs(micros) < math.MaxInt64; !fits {
		return d, types.ErrIntervalRange
	}
	return d.Plus(types.Duration{Micros: int64(micros)})
}

func fromEpoch(_ *call, args []types.Value) (types.Value, error) {
	seconds, fraction := math.Modf(args[0].Float())
	if fits := math.Abs(seconds) < math.MaxInt64/microsPerSecond; !fits {
		return types.Value{}, errTimeRange
	}
	return timeAt(0, int64(seconds)*microsPerSecond+int64(math.RoundToEven(fraction*microsPerSecond)))
}

// justifying carries whole months out of days, whole days out of time, or both,
// and gives the parts involved one sign.
func justifying(months, days bool) kernel {
	return durations(func(args []types.Value) (types.Duration, error) {
		d := types.DecodeDuration(args[0].Bytes)
		if months {
			d.Months, d.Days = 0, d.Months*daysPerMonth+d.Days
		}
		if days {
			d.Days, d.Micros = d.Days+d.Micros/types.MicrosPerDay, d.Micros%types.MicrosPerDay
			borrow := bit(d.Days > 0 && d.Micros < 0) - bit(d.Days < 0 && d.Micros > 0)
			d.Days, d.Micros = d.Days-borrow, d.Micros+borrow*types.MicrosPerDay
		}
		if months {
			d.Months, d.Days = d.Days/daysPerMonth, d.Days%daysPerMonth
		}
		return d, nil
	})
}

func clockOf(micros int64) int64 { return micros - dayOf(micros)*types.MicrosPerDay }

// age subtracts field by field. A borrowed month is as long as that of the earlier time.
func age(c *call, dst []byte, args []types.Value) ([]byte, error) {
	to, from := args[0].Int, args[len(args)-1].Int
	if len(args) == 1 {
		to = dayOf(c.env.Now()) * types.MicrosPerDay
	}
	early, late, sign := min(from, to), max(from, to), 1-2*bit(to < from)
	earlyYear, earlyMonth, earlyDay := time.UnixMicro(early).UTC().Date()
	lateYear, lateMonth, lateDay := time.UnixMicro(late).UTC().Date()
	months, days, micros := 12*(lateYear-earlyYear)+int(lateMonth-earlyMonth), lateDay-earlyDay, clockOf(late)-clockOf(early)
	if micros < 0 {
		days, micros = days-1, micros+types.MicrosPerDay
	}
	if days < 0 {
		months, days = months-1, days+time.Date(earlyYear, earlyMonth+1, 0, 0, 0, 0, 0, time.UTC).Day()
	}
	return types.Duration{Months: sign * int64(months), Days: sign * int64(days), Micros: sign * micros}.Encode(dst)
}

func dateBin(_ *call, args []types.Value) (types.Value, error) {
	d, t, origin := types.DecodeDuration(args[0].Bytes), args[1].Int, args[2].Int
	stride, err := types.Duration{Micros: d.Days * types.MicrosPerDay}.Plus(d)
	switch {
	case d.Months != 0:
		return types.Value{}, dberr.New(dberr.FeatureNotSupported, "timestamps cannot be binned into intervals containing months or years")
	case err != nil || max(d.Days, -d.Days) > math.MaxInt64/types.MicrosPerDay || (t-origin < t) != (origin > 0):
		return types.Value{}, types.ErrIntervalRange
	case stride.Micros <= 0:
		return types.Value{}, dberr.New(dberr.DatetimeOverflow, "stride must be greater than zero")
	}
	past := (t - origin) % stride.Micros
	return timeAt(dayOf(t), clockOf(t)-past-bit(past < 0)*stride.Micros)
}

// atTimeZone turns an instant into the time on a zone's clocks, or the other way.
func atTimeZone(c *call, args []types.Value) (types.Value, error) {
	var offset int64
	t, toLocal := args[1].Int, c.expr.Type.Kind == timestamp
	if c.argType(0).Kind == interval {
		d := types.DecodeDuration(args[0].Bytes)
		if offset = d.Micros / microsPerSecond * microsPerSecond; d.Months != 0 || d.Days != 0 {
			return types.Value{}, dberr.New(dberr.InvalidParameterValue, "an interval time zone must not include months or days")
		}
	} else if zone, err := types.Zone(args[0].Bytes); err != nil {
		return types.Value{}, err
	} else if toLocal {
		offset = types.OffsetAt(zone, t)
	} else {
		offset = types.OffsetOfLocal(zone, t)
	}
	return timeAt(dayOf(t), clockOf(t)+offset*(2*bit(toLocal)-1))
}

// period returns the ends of one of the periods of OVERLAPS in order. If only
// one is known, that is the start.
func (c *call) period(args []types.Value, at int) (start, end types.Value, err error) {
	if start, end = args[at], args[at+1]; c.argType(at+1).Kind == interval && end.Valid {
		if !start.Valid {
			return start, start, nil
		}
		end, err = shifted(timestamp.Time(start), types.DecodeDuration(end.Bytes), +1)
	}
	if !start.Valid || end.Valid && end.Int < start.Int {
		return end, start, err
	}
	return start, end, err
}

func overlaps(c *call, args []types.Value) (types.Value, error) {
	start, end, err := c.period(args, 0)
	if err != nil {
		return types.Value{}, err
	}
	laterStart, laterEnd, err := c.period(args, 2)
	if laterStart.Int < start.Int {
		start, end, laterStart, laterEnd = laterStart, laterEnd, start, end
	}
	switch {
	case err != nil || !start.Valid || !laterStart.Valid || !end.Valid:
		return types.Value{}, err
	case start.Int < laterStart.Int && laterStart.Int < end.Int:
		return types.BoolValue(true), nil
	case !laterEnd.Valid:
		return types.Value{}, nil
	default:
		return types.BoolValue(start.Int == laterStart.Int), nil
	}
}
