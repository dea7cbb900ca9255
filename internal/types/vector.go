package types

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
)

// MaxDimensions is the most elements that a vector may have.
const MaxDimensions = 16000

const elementSize = 4

var errDimensions = dberr.New(dberr.ProgramLimitExceeded, "vector cannot have more than %d dimensions", MaxDimensions)

// Dimensions returns the number of elements in a stored vector.
func Dimensions(vector []byte) int { return len(vector) / elementSize }

func element(vector []byte, i int) float32 {
	return math.Float32frombits(binary.LittleEndian.Uint32(vector[i*elementSize:]))
}

// CheckDimensions refuses a number of elements that no vector may have.
func CheckDimensions(n int) error {
	switch {
	case n == 0:
		return dberr.New(dberr.DataException, "vector must have at least 1 dimension")
	case n > MaxDimensions:
		return errDimensions
	}
	return nil
}

// CheckVector refuses a stored vector that is empty, too long or not finite.
func CheckVector(vector []byte) error {
	if err := CheckDimensions(Dimensions(vector)); err != nil {
		return err
	}
	// An exponent of all ones, and no other, carries into the sign's place when one is
	// added. That clears the elements two at a time, and leaves the rest to the next loop.
	const exponents, ones, signs = 0x7f800000_7f800000, 0x00800000_00800000, 0x80000000_80000000
	for len(vector) >= 2*elementSize && (binary.LittleEndian.Uint64(vector)&exponents+ones)&signs == 0 {
		vector = vector[2*elementSize:]
	}
	for i := range Dimensions(vector) {
		switch f := float64(element(vector, i)); {
		case math.IsNaN(f):
			return dberr.New(dberr.DataException, "NaN not allowed in vector")
		case math.IsInf(f, 0):
			return dberr.New(dberr.DataException, "infinite value not allowed in vector")
		}
	}
	return nil
}

// WrongDimensions is the error for a vector that does not fit its place.
func WrongDimensions(expected, found int) error {
	return dberr.New(dberr.DataException, "expected %d dimensions, not %d", expected, found)
}

func fitVector(t Type, v Value) error {
	if n := Dimensions(v.Bytes); n != int(t.Length) {
		return WrongDimensions(int(t.Length), n)
	}
	return nil
}

func parseVector(k Kind, text []byte) (Value, error) {
	list, opened := bytes.CutPrefix(trimSpace(text), []byte("["))
	list, closed := bytes.CutSuffix(list, []byte("]"))
	if !opened || !closed {
		return Value{}, syntaxError(k, text)
	}
	n := bytes.Count(list, []byte(",")) + 1
	if n > MaxDimensions {
		return Value{}, errDimensions
	}
	out := make([]byte, 0, n*elementSize)
	for more := len(trimSpace(list)) > 0; more; {
		var field []byte
		field, list, more = bytes.Cut(list, []byte(","))
		f, err := readFloat(trimSpace(field), 32)
		if errors.Is(err, strconv.ErrSyntax) {
			return Value{}, syntaxError(k, text)
		} else if err != nil {
			return Value{}, rangeError(k, trimSpace(field))
		}
		out = binary.LittleEndian.AppendUint32(out, math.Float32bits(float32(f)))
	}
	return BytesValue(out), CheckVector(out)
}

func formatVector(dst []byte, _ Kind, v Value) []byte {
	dst = append(dst, '[')
	for i := range Dimensions(v.Bytes) {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = formatFloat(dst, Float4, FloatValue(float64(element(v.Bytes, i))))
	}
	return append(dst, ']')
}

func compareVectors(a, b []byte) int {
	for i := range min(Dimensions(a), Dimensions(b)) {
		if c := cmp.Compare(element(a, i), element(b, i)); c != 0 {
			return c
		}
	}
	return cmp.Compare(len(a), len(b))
}

// Metric is a distance between vectors.
type Metric uint8

// The metrics. The numbers are stored.
const (
	L2           Metric = iota // <->
	Cosine                     // <=>
	InnerProduct               // <#>, which is negated.
	L1                         // <+>
)

var operatorClasses = []string{L2: "vector_l2_ops", Cosine: "vector_cosine_ops", InnerProduct: "vector_ip_ops", L1: "vector_l1_ops"}

// OperatorClass returns the name by which CREATE INDEX chooses m.
func (m Metric) OperatorClass() string { return operatorClasses[m] }

// MetricOf returns the metric of an operator class.
func MetricOf(class string) (Metric, bool) {
	i := slices.Index(operatorClasses, class)
	return Metric(i), i >= 0
}

// AppendSentVector appends pgvector's binary form of a stored vector. It is big-endian:
//
//	| dimensions 2 | zero 2 | float32 ... |
func AppendSentVector(dst, stored []byte) []byte {
	return appendSwapped(binary.BigEndian.AppendUint32(dst, uint32(Dimensions(stored))<<16), stored)
}

// ReceiveVector undoes [AppendSentVector]. It returns nil for anything else, such as
// text, which has no zero bytes.
func ReceiveVector(sent []byte) (stored []byte) {
	if len(sent) <= 4 || len(sent) != 4+4*int(binary.BigEndian.Uint16(sent)) || sent[2]|sent[3] != 0 {
		return nil
	}
	return appendSwapped(nil, sent[4:])
}

func appendSwapped(dst, words []byte) []byte {
	for dst = slices.Grow(dst, len(words)); len(words) > 0; words = words[4:] {
		dst = binary.BigEndian.AppendUint32(dst, binary.LittleEndian.Uint32(words))
	}
	return dst
}
