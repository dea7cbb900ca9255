package types

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// MaxValueSize is the most bytes that one value may hold.
const MaxValueSize = 1 << 30

// ErrValueSize refuses a value above [MaxValueSize].
var ErrValueSize = dberr.New(dberr.ProgramLimitExceeded, "a value may hold at most 1 GiB (%d bytes)", MaxValueSize)

// Category groups the kinds that can stand in for one another.
type Category uint8

// The categories. A kind of CategoryOther mixes with no other.
const (
	CategoryOther Category = iota
	CategoryNumber
	CategoryString
	CategoryTime
)

type kindInfo struct {
	name      string   // As PostgreSQL prints it.
	spellings []string // As it may be written; the first is PostgreSQL's internal name.
	category  Category
	parse     func(k Kind, text []byte) (Value, error)
	format    func(dst []byte, k Kind, v Value) []byte
}

// kinds is the table of types. It is filled by init because the input functions
// look names up in it.
var kinds [JSONB + 1]kindInfo

func init() {
	kinds = [...]kindInfo{
		Unknown:     {"unknown", []string{"unknown"}, CategoryOther, parseText, formatText},
		Bool:        {"boolean", []string{"bool"}, CategoryOther, parseBool, formatBool},
		Int2:        {"smallint", []string{"int2"}, CategoryNumber, parseInt, formatInt},
		Int4:        {"integer", []string{"int4", "int"}, CategoryNumber, parseInt, formatInt},
		Int8:        {"bigint", []string{"int8"}, CategoryNumber, parseInt, formatInt},
		Float4:      {"real", []string{"float4"}, CategoryNumber, parseFloat, formatFloat},
		Float8:      {"double precision", []string{"float8", "float"}, CategoryNumber, parseFloat, formatFloat},
		Numeric:     {"numeric", []string{"numeric", "decimal", "dec"}, CategoryNumber, parseNumeric, formatNumeric},
		Text:        {"text", []string{"text"}, CategoryString, parseText, formatText},
		Varchar:     {"character varying", []string{"varchar"}, CategoryString, parseText, formatText},
		Bytea:       {"bytea", []string{"bytea"}, CategoryOther, parseBytea, formatBytea},
		Date:        {"date", []string{"date"}, CategoryTime, parseTime, formatTime},
		Timestamp:   {"timestamp without time zone", []string{"timestamp"}, CategoryTime, parseTime, formatTime},
		TimestampTZ: {"timestamp with time zone", []string{"timestamptz"}, CategoryTime, parseTime, formatTime},
		Vector:      {"vector", []string{"vector"}, CategoryOther, parseVector, formatVector},
		Interval:    {"interval", []string{"interval"}, CategoryOther, parseInterval, formatInterval},
		Char:        {"character", []string{"bpchar", "char"}, CategoryString, parseText, formatText},
		UUID:        {"uuid", []string{"uuid"}, CategoryOther, parseUUID, formatUUID},
		JSON:        {"json", []string{"json"}, CategoryOther, parseJSON, formatText},
		JSONB:       {"jsonb", []string{"jsonb"}, CategoryOther, parseJSONB, formatJSONB},
	}
}

// KindNamed returns the kind that a lower-case name stands for, or Unknown.
func KindNamed(name string) Kind {
	for k := range kinds {
		if kinds[k].name == name || slices.Contains(kinds[k].spellings, name) {
			return Kind(k)
		}
	}
	return Unknown
}

// Names yields every name that a kind goes by.
func Names(yield func(string) bool) {
	for _, k := range kinds[Unknown+1:] {
		if !yield(k.name) || slices.ContainsFunc(k.spellings, func(name string) bool { return !yield(name) }) {
			return
		}
	}
}

// String returns the kind's name in SQL, such as "double precision".
func (k Kind) String() string { return kinds[k].name }

// Known reports whether k is one of the kinds.
func (k Kind) Known() bool { return int(k) < len(kinds) }

// ShortName returns PostgreSQL's internal name for the kind, such as "float8".
func (k Kind) ShortName() string { return kinds[k].spellings[0] }

// Category returns the kind's category.
func (k Kind) Category() Category { return kinds[k].category }

// IsInteger reports whether k is smallint, integer or bigint.
func (k Kind) IsInteger() bool { return k == Int2 || k == Int4 || k == Int8 }

// String returns the type as PostgreSQL prints it, such as "numeric(10,2)".
func (t Type) String() string {
	switch {
	case t.Length == 0 && t.Kind == Char:
		return t.Kind.ShortName() // A bare "character" has length 1.
	case t.Length == 0:
		return t.Kind.String()
	case t.Class() == ClassInt:
		return strings.Replace(t.Kind.String(), " ", fmt.Sprintf("(%d) ", t.Length-1), 1)
	case t.Kind == Numeric:
		return fmt.Sprintf("%s(%d,%d)", t.Kind, t.Length, t.Scale)
	default:
		return fmt.Sprintf("%s(%d)", t.Kind, t.Length)
	}
}

// WithModifiers returns the type that is written k(modifiers...).
func (k Kind) WithModifiers(modifiers ...int32) (Type, error) {
	t, limit, count := Type{Kind: k}, int32(0), 1
	switch k {
	case Timestamp, TimestampTZ:
		limit = clockDigits
	case Varchar, Char:
		limit = maxVarcharLength
	case Vector:
		limit = MaxDimensions
	case Numeric:
		limit, count = maxPrecision, 2
	}
	switch {
	case len(modifiers) == 0:
		return t, nil
	case limit == 0:
		return t, dberr.New(dberr.SyntaxError, "type modifier is not allowed for type %q", k)
	case len(modifiers) > count:
		return t, dberr.New(dberr.InvalidParameterValue, "invalid type modifier: too many for type %s", k)
	case k.Category() == CategoryTime && modifiers[0] < 0:
		return t, dberr.New(dberr.InvalidParameterValue, "the precision of type %s must not be negative", k)
	case k.Category() == CategoryTime:
		return Type{Kind: k, Length: min(modifiers[0], limit) + 1}, nil
	case k == Vector && modifiers[0] < 1:
		return t, dberr.New(dberr.InvalidParameterValue, "dimensions for type vector must be at least 1")
	case k == Vector && modifiers[0] > limit:
		return t, dberr.New(dberr.InvalidParameterValue, "dimensions for type vector cannot exceed %d", limit)
	case modifiers[0] < 1 || modifiers[0] > limit:
		return t, dberr.New(dberr.InvalidParameterValue, "the size of type %s must be between 1 and %d", k, limit)
	}
	t.Length = modifiers[0]
	if len(modifiers) == 2 {
		if t.Scale = modifiers[1]; t.Scale < -limit || t.Scale > limit {
			return t, dberr.New(dberr.InvalidParameterValue, "the scale of type %s must be between %d and %d", k, -limit, limit)
		}
	}
	return t, nil
}

// Parse reads PostgreSQL's text input. The result may alias text.
func (t Type) Parse(text []byte) (Value, error) {
	v, err := kinds[t.Kind].parse(t.Kind, text)
	if err != nil || t.Length == 0 {
		return v, err
	}
	return t.Fit(v)
}

// AppendText appends PostgreSQL's text output of v, which is nothing for NULL.
func (t Type) AppendText(dst []byte, v Value) []byte {
	if !v.Valid {
		return dst
	}
	return kinds[t.Kind].format(dst, t.Kind, v)
}

// Fit applies t's modifiers to a value of its kind, as storing it in a column
// does: it rounds and pads, and refuses what is too long or too large.
func (t Type) Fit(v Value) (Value, error) {
	switch {
	case t.Length == 0 || !v.Valid:
		return v, nil
	case t.Kind == Varchar:
		return fitVarchar(t, v)
	case t.Kind == Char:
		return fitChar(t, v)
	case t.Class() == ClassInt:
		return fitTimestamp(t, v), nil
	case t.Kind == Vector:
		return v, fitVector(t, v)
	default:
		var d Decimal
		stored, err := d.Decode(v.Bytes).Encode(nil, t)
		return BytesValue(stored), err
	}
}

// Compare orders two values of t that are not NULL.
func (t Type) Compare(a, b Value) int {
	switch t.Class() {
	case ClassInt:
		return cmp.Compare(a.Int, b.Int)
	case ClassFloat:
		return CompareFloats(a.Float(), b.Float())
	default:
		return t.CompareBytes(a.Bytes, b.Bytes)
	}
}

// CompareBytes orders two ClassBytes values of t.
func (t Type) CompareBytes(a, b []byte) int {
	if t.Kind == Vector {
		return compareVectors(a, b)
	}
	return bytes.Compare(t.SortKey(a), t.SortKey(b))
}

// CompareFloats orders floats as PostgreSQL does: NaN equals itself and is above
// everything else.
func CompareFloats(a, b float64) int {
	return cmp.Compare(-b, -a) // cmp.Compare puts NaN first.
}

func syntaxError(k Kind, text []byte) error {
	return dberr.New(dberr.InvalidTextRepresentation, "invalid input syntax for type %s: %s", k, excerpt(text))
}

// excerpt quotes input for a message, which must stay short and printable.
func excerpt(text []byte) string {
	const limit = 80
	if len(text) > limit {
		return fmt.Sprintf("%q...", text[:limit])
	}
	return fmt.Sprintf("%q", text)
}

func isSpace(c byte) bool { return c == ' ' || c >= '\t' && c <= '\r' }

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func trimSpace(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

func cutSign(text []byte) (negative bool, rest []byte) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[0] == '-', text[1:]
	}
	return false, text
}

func cutDigits(text []byte) (digits, rest []byte) {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return text[:n], text[n:]
}

func isWord(text []byte, word string) bool { return bytes.EqualFold(text, []byte(word)) }
