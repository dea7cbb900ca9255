package expr

import (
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
