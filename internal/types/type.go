// Package types defines SQL types, single values and batches of typed columns.
//
// Storage sees only a value's [Class]: an integer, a float or bytes. What the
// bits mean is its [Type]'s business, so a new type needs no new storage code.
package types

import "bytes"

// Kind is a SQL type without its modifiers. The numbers are stored in the
// catalog and never change.
type Kind uint8

// The kinds, with what a value of each holds.
const (
	Unknown     Kind = 0  // An untyped literal or parameter: its text. Never stored.
	Bool        Kind = 1  // 0 or 1.
	Int2        Kind = 2  // The integer.
	Int4        Kind = 3  // The integer.
	Int8        Kind = 4  // The integer.
	Float4      Kind = 5  // The float32, widened.
	Float8      Kind = 6  // The float.
	Numeric     Kind = 7  // Order-preserving digits, then two bytes of display scale.
	Text        Kind = 8  // UTF-8.
	Varchar     Kind = 9  // UTF-8.
	Bytea       Kind = 10 // The bytes.
	Date        Kind = 11 // Days since 1970-01-01.
	Timestamp   Kind = 12 // Microseconds since 1970-01-01 00:00.
	TimestampTZ Kind = 13 // Microseconds since 1970-01-01 00:00 UTC.
	Vector      Kind = 14 // Little-endian float32s.
	Interval    Kind = 15 // A [Duration].
	Char        Kind = 16 // UTF-8 with its padding.
	UUID        Kind = 17 // The 16 bytes.
	JSON        Kind = 18 // The text, as it was given.
	JSONB       Kind = 19 // Order-preserving items, then display scales: see jsonb.go.
)

// Class is how values of a type are held in memory and on disk.
type Class uint8

// The classes.
const (
	ClassBytes Class = iota
	ClassInt
	ClassFloat
)

// Type is a SQL type.
type Type struct {
	Kind Kind `json:"kind"`
	// Length is a string's limit, a vector's dimensions, a numeric's precision or
	// one more than a timestamp's. Zero leaves it open.
	Length int32 `json:"length,omitempty"`
	Scale  int32 `json:"scale,omitempty"`
}

// Class returns how values of t are held.
func (t Type) Class() Class {
	switch t.Kind {
	case Bool, Int2, Int4, Int8, Date, Timestamp, TimestampTZ:
		return ClassInt
	case Float4, Float8:
		return ClassFloat
	default:
		return ClassBytes
	}
}

// IsString reports whether a value may have any length, and so may be stored in chunks.
func (t Type) IsString() bool {
	switch t.Kind {
	case Text, Varchar, Char, Bytea, JSON, JSONB:
		return true
	default:
		return false
	}
}

// IsOwnKey reports whether t is of ClassBytes, and its values are their own [Type.SortKey].
func (t Type) IsOwnKey() bool {
	return t.Kind == Text || t.Kind == Varchar || t.Kind == Bytea || t.Kind == UUID || t.Kind == JSON
}

// IsComparable reports whether SQL can compare values of k.
func (k Kind) IsComparable() bool { return k != JSON }

// SortKey returns the prefix of a ClassBytes value that decides its order and
// equality under bytes.Compare: 1.0 and 1.00 are one number. Vectors have no
// such prefix, and cannot be keys.
func (t Type) SortKey(value []byte) []byte {
	switch {
	case t.Kind == Numeric && len(value) >= scaleSize:
		return value[:len(value)-scaleSize]
	case t.Kind == Interval && len(value) == durationSize:
		return value[:durationKeySize]
	case t.Kind == Char:
		return bytes.TrimRight(value, " ")
	case t.Kind == JSONB:
		value, _ = splitJSONB(value)
	}
	return value
}
