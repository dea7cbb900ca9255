package types

import "math"

// Value is one datum. It does not know its type, and the zero Value is NULL.
type Value struct {
	Valid bool   `json:"valid,omitempty"` // False for NULL.
	Int   int64  `json:"int,omitempty"`   // A ClassInt value, or the bits of a ClassFloat one.
	Bytes []byte `json:"bytes,omitempty"` // A ClassBytes value. It is borrowed unless a function says otherwise.
}

// IntValue returns a ClassInt value.
func IntValue(i int64) Value { return Value{Valid: true, Int: i} }

// FloatValue returns a ClassFloat value.
func FloatValue(f float64) Value { return IntValue(int64(math.Float64bits(f))) }

// BytesValue returns a ClassBytes value that aliases b.
func BytesValue(b []byte) Value { return Value{Valid: true, Bytes: b} }

// TextValue returns a ClassBytes value that holds a copy of s.
func TextValue(s string) Value { return BytesValue([]byte(s)) }

// Float returns a ClassFloat value.
func (v Value) Float() float64 { return math.Float64frombits(uint64(v.Int)) }
