package expr

import (
	"slices"

	"github.com/firndb/firn/internal/types"
)

// Session is what the functions on sequences and settings work on. A sequence is
// named as in a cast to regclass.
type Session interface {
	NextValues(sequence []byte, values []int64) error
	SetValue(sequence []byte, value int64, called bool) error
	CurrentValue(sequence []byte) (int64, error)
	LastValue() (int64, error)
	SerialSequence(table, column string) (types.Value, error)

	Setting(name string) (string, error)
	SetSetting(name string, value types.Value, local bool) error
}

func (t table) addSessions() {
	for _, f := range []*Func{
		t.add("nextval", nextValues, bigint, text),
		t.add("setval", rowwise(setValue), bigint, text, bigint),
		t.add("setval", rowwise(setValue), bigint, text, bigint, boolean),
		t.add("currval", rowwise(currentValue), bigint, text),
		t.add("lastval", rowwise(lastValue), bigint),
		t.add("pg_get_serial_sequence", rowwise(serialSequence), text, text, text),
		t.add("current_setting", rowwise(currentSetting), text, text),
		t.add("set_config", rowwise(setConfig), text, text, text, boolean),
	} {
		f.volatile, f.usesSession = true, true
	}
	t.refuse("regclass", "regclass, other than as the name of a sequence,", anyKind)
	t["set_config"][0].seesNulls = true
}

// UsesSession reports whether e calls the [Session], which serves one goroutine.
func (e *Expr) UsesSession() bool {
	return e.Find(func(e *Expr) bool { return e.Op == OpCall && e.Func.usesSession }) != nil
}

// CallsEngine reports whether e may run a query or call the [Session]. Then neither a
// second goroutine can compute it, nor a function that the engine calls back.
func (e *Expr) CallsEngine() bool { return e.HasSubquery() || e.UsesSession() }

// noteSessionCall has rows evaluated one at a time if the order of calls could show.
// It cannot where each draws from a sequence of its own, as a table's defaults do.
func (env *Env) noteSessionCall(e *Expr) {
	if !e.Calls("nextval") || e.Args[0].Op != OpConst || slices.ContainsFunc(env.draws, e.Equal) {
		env.rowByRow = true
	} else {
		env.draws = append(env.draws, e)
	}
}

func nextValues(c *call) error {
	names := c.args[0]
	if c.expr.Args[0].Op == OpConst {
		return c.env.Session.NextValues(names.Value(0).Bytes, c.out.Ints)
	}
	for i := range c.n {
		if c.out.IsNull(i) {
			continue
		}
		if err := c.env.Session.NextValues(names.Value(i).Bytes, c.out.Ints[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

func setValue(c *call, args []types.Value) (types.Value, error) {
	return args[1], c.env.Session.SetValue(args[0].Bytes, args[1].Int, len(args) == 2 || args[2].Int != 0)
}

func currentValue(c *call, args []types.Value) (types.Value, error) {
	value, err := c.env.Session.CurrentValue(args[0].Bytes)
	return types.IntValue(value), err
}

func lastValue(c *call, _ []types.Value) (types.Value, error) {
	value, err := c.env.Session.LastValue()
	return types.IntValue(value), err
}

func serialSequence(c *call, args []types.Value) (types.Value, error) {
	return c.env.Session.SerialSequence(string(args[0].Bytes), string(args[1].Bytes))
}

func currentSetting(c *call, args []types.Value) (types.Value, error) {
	value, err := c.env.Session.Setting(string(args[0].Bytes))
	return types.TextValue(value), err
}

func setConfig(c *call, args []types.Value) (types.Value, error) {
	if err := c.env.Session.SetSetting(string(args[0].Bytes), args[1], args[2].Valid && args[2].Int != 0); err != nil {
		return types.Value{}, err
	}
	return currentSetting(c, args)
}
