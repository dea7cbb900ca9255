package views

import "github.com/firndb/firn/internal/engine"

// OfSequence returns the one row that a sequence shows when it is read like a table.
func OfSequence(o *engine.Object) *View {
	type state struct {
		engine.Position
		reserved int
	}
	return define(
		func(Request) ([]state, error) {
			at, reserved := o.Position()
			return []state{{at, reserved}}, nil
		},
		bigint("last_value", func(s state) int64 { return s.Value }),
		bigint("log_cnt", func(s state) int64 { return int64(s.reserved) }),
		boolean("is_called", func(s state) bool { return !s.Fresh }),
	)
}
