package types

import "strings"

// iso reads what follows the P of an interval such as P1Y2M3DT4H5M6.5S.
func (r *intervalReader) iso() {
	units := map[string]string{"y": "y", "m": "mon", "w": "w", "d": "d"}
	r.malformed = r.rest == ""
	for inTime := false; r.rest != "" && !r.malformed; {
		if rest, found := strings.CutPrefix(r.rest, "t"); found && !inTime {
			r.rest, units, inTime = rest, map[string]string{"h": "h", "m": "m", "s": "s"}, true
			continue
		}
		sign, number := r.take("-"), r.take("0123456789.")
		n := min(1, len(r.rest))
		r.add(sign, number, units[r.rest[:n]])
		r.rest = r.rest[n:]
	}
}

// IntervalFields is the qualifier of an interval, such as DAY TO SECOND, in
// lower case. A single field is both the first and the last.
type IntervalFields struct{ First, Last string }

// Parse reads an interval. A number without a unit counts the last field, and
// whatever is finer than that field is dropped.
func (f IntervalFields) Parse(text []byte) (Value, error) {
	d, err := readInterval(text, f)
	switch unit := intervalUnits[f.Last]; {
	case err != nil:
		return Value{}, err
	case unit.Months > 0:
		d = Duration{Months: d.Months - d.Months%unit.Months}
	case unit.Days > 0:
		d.Micros = 0
	case unit.Micros > microsPerSecond:
		d.Micros -= d.Micros % unit.Micros
	}
	stored, err := d.Encode(nil)
	if err != nil {
		return Value{}, errIntervalField(text)
	}
	return BytesValue(stored), nil
}
