package firn

import (
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	firnsql "github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/types"
)

// dataSource is a parsed data source name: DIR[?key=value[&key=value]...].
type dataSource struct {
	dir     string // Absolute, or empty for a database in memory.
	options Options
	session firnsql.Defaults
}

func parseDSN(dsn string) (source dataSource, err error) {
	dir, query, _ := strings.Cut(dsn, "?")
	switch {
	case dir == ":memory:":
	case dir == "" || strings.HasPrefix(dir, "file:"):
		// Guessing would put the data in memory, or in a directory called "file:...".
		return source, dberr.New(dberr.InvalidParameterValue,
			"a data source name starts with the path of a directory or with :memory:, not with %q", dir)
	default:
		// Now, since the working directory may change before the first connection.
		if source.dir, err = filepath.Abs(dir); err != nil {
			return source, dberr.From(err)
		}
	}
	var seen []string
	for pair := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' }) {
		key, value, _ := strings.Cut(pair, "=")
		if slices.Contains(seen, key) {
			return source, dberr.New(dberr.InvalidParameterValue, "the data source name sets %q twice", key)
		}
		seen = append(seen, key)
		if err := source.set(key, value); err != nil {
			return source, err
		}
	}
	return source, nil
}

func (s *dataSource) set(key, escaped string) (err error) {
	value, badEscape := url.PathUnescape(escaped)
	switch o := &s.options; key {
	case "application_name", "track_reads":
		err = s.session.Set(key, value)
	case "allow_files":
		o.AllowFiles, err = parseSwitch(value)
	case "cold":
		o.Cold = value
	case "memory":
		o.Memory, err = engine.ParseSize(value)
	case "hot_size":
		o.HotSize, err = engine.ParseSize(value)
	case "sync":
		var on bool
		on, err = parseSwitch(value)
		o.NoSync = !on
	case "read_only":
		o.ReadOnly, err = parseSwitch(value)
	case "history":
		o.History, err = engine.ParseHistory(value)
	case "goal":
		var goal engine.Goal
		goal, err = engine.ParseGoal(value)
		o.Goal = Goal(goal)
	default:
		return dberr.New(dberr.InvalidParameterValue,
			"unknown option %q in the data source name; the options are "+
				"allow_files, application_name, cold, goal, history, hot_size, memory, read_only, sync and track_reads", key)
	}
	switch {
	case badEscape != nil:
		return dberr.New(dberr.InvalidParameterValue, "option %s: %w", key, badEscape)
	case value == "":
		return dberr.New(dberr.InvalidParameterValue, "option %s needs a value", key)
	case err != nil:
		return dberr.New(dberr.InvalidParameterValue, "option %s: %w", key, err)
	}
	return nil
}

func parseSwitch(text string) (bool, error) {
	v, err := types.Type{Kind: types.Bool}.Parse([]byte(text))
	if err != nil {
		return false, dberr.New(dberr.InvalidParameterValue, "%q is neither on nor off", text)
	}
	return v.Int != 0, nil
}
