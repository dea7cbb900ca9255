package plan

import (
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
)

// tableOptions has, for each option of a table, what sets it and what resets it.
var tableOptions = map[string]struct {
	set   func(def *schema.Table, value string) error
	reset func(def *schema.Table, history time.Duration)
}{
	"history": {
		func(def *schema.Table, value string) (err error) {
			def.History, err = engine.ParseHistory(value)
			return err
		},
		func(def *schema.Table, history time.Duration) { def.History = history },
	},
	"tier": {
		func(def *schema.Table, value string) (err error) {
			def.Tier, err = engine.ParseTier(value)
			return err
		},
		func(def *schema.Table, _ time.Duration) { def.Tier = schema.TierAuto },
	},
}

// applyOptions sets some options of a definition, or gives them their defaults.
func (b *builder) applyOptions(def *schema.Table, options []parser.Option, reset bool) error {
	for i, o := range options {
		name := o.Name.Text
		switch option, known := tableOptions[name]; {
		case !known:
			return errorAt(o.Name, dberr.InvalidParameterValue, "unrecognized parameter %q", name)
		case reset && o.HasValue:
			return errorAt(o.Name, dberr.SyntaxError, "RESET must not include values for parameters")
		case reset:
			option.reset(def, b.st.DefaultHistory())
		case slices.ContainsFunc(options[:i], func(earlier parser.Option) bool { return earlier.Name.Text == name }):
			return errorAt(o.Name, dberr.InvalidParameterValue, "parameter %q specified more than once", name)
		default:
			if err := option.set(def, o.Value); err != nil {
				return locate(err, o.Name)
			}
		}
	}
	return nil
}

func (b *builder) setOptions(def *schema.Table, a *parser.SetOptions) ([]Step, error) {
	next := def.Clone()
	err := b.applyOptions(next, a.Options, a.Reset)
	return []Step{Redefine{def.Name, func(def *schema.Table) { def.History, def.Tier = next.History, next.Tier }}}, err
}
