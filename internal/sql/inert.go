package sql

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// inertParameter is one that dumps and clients set, and that changes nothing here.
// It takes only the values for which that is so.
type inertParameter struct {
	initial string
	// accept returns the value as SHOW prints it. Where another would change what
	// statements mean, only says which are supported.
	accept func(text string) (value string, ok bool)
	only   string
}

var inertParameters = map[string]inertParameter{
	"check_function_bodies": {"on", anyBool, ""},
	"row_security":          {"on", anyBool, ""},
	"xmloption":             {"content", among("content", "document"), ""},
	"client_min_messages": {
		"notice", among("debug5", "debug4", "debug3", "debug2", "debug1", "log", "info", "notice", "warning", "error"), "",
	},

	"client_encoding":                     {"UTF8", spelled("UTF8", "utf-8", "unicode"), "UTF8"},
	"timezone":                            {"UTC", spelled("UTC", "etc/utc", "gmt"), "UTC"},
	"datestyle":                           {"ISO, MDY", spelled("ISO, MDY", "iso"), "ISO"},
	"bytea_output":                        {"hex", spelled("hex"), "hex"},
	"default_tablespace":                  {"", spelled(""), "''"},
	"default_table_access_method":         {"heap", spelled("heap"), "heap"},
	"standard_conforming_strings":         {"on", onlyBool(true), "on"},
	"default_with_oids":                   {"off", onlyBool(false), "off"},
	"statement_timeout":                   {"0", noTimeout, "0"},
	"transaction_timeout":                 {"0", noTimeout, "0"},
	"idle_in_transaction_session_timeout": {"0", noTimeout, "0"},
	"extra_float_digits":                  {"1", shortestFloats, "1, 2 or 3"},
	"search_path":                         {`"$user", public`, onlyPublic, "public"},
}

func (p inertParameter) named(name string) parameter {
	return parameter{
		show: func(v settings) string {
			if value, ok := v.inert[name]; ok {
				return value
			}
			return p.initial
		},
		set: func(v *settings, text string) error {
			value, ok := p.accept(text)
			if !ok && p.only != "" {
				return dberr.Unsupported(name + " other than " + p.only)
			} else if !ok {
				return dberr.New(dberr.InvalidParameterValue, "invalid value for parameter %q: %q", name, text)
			}
			changed := map[string]string{}
			maps.Copy(changed, v.inert)
			changed[name], v.inert = value, changed
			return nil
		},
	}
}

func among(values ...string) func(string) (string, bool) {
	return func(text string) (string, bool) {
		return strings.ToLower(text), slices.Contains(values, strings.ToLower(text))
	}
}

// spelled accepts one value, under several names.
func spelled(names ...string) func(string) (string, bool) {
	return func(text string) (string, bool) {
		return names[0], slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, text) })
	}
}

func anyBool(text string) (string, bool) {
	on, err := parseBool(text)
	return onOff(on), err == nil
}

func onlyBool(want bool) func(string) (string, bool) {
	return func(text string) (string, bool) {
		value, ok := anyBool(text)
		return value, ok && value == onOff(want)
	}
}

func noTimeout(text string) (string, bool) {
	d, err := parseTimeout(text)
	return "0", err == nil && d == 0
}

// shortestFloats accepts the values with which PostgreSQL prints floats as Firn does.
func shortestFloats(text string) (string, bool) {
	n, err := strconv.Atoi(text)
	return text, err == nil && n >= 1 && n <= 3
}

// onlyPublic accepts the empty path too. A dump sets that, and then qualifies every name.
func onlyPublic(text string) (string, bool) {
	for name := range strings.SplitSeq(text, ",") {
		if !slices.Contains([]string{"", "public", "pg_catalog", "$user"}, strings.Trim(name, ` "`)) {
			return "", false
		}
	}
	return text, true
}
