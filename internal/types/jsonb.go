package types

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

// A stored jsonb is a body, whose bytes order it as PostgreSQL does, and then
// the display scales of its numbers, since 1.0 equals 1.00 here too:
//
//	| body | scale 2, for each number | size of the scales 4 |
//
// A body is a [Shape] in one byte, and then:
//
//	string  | UTF-8 | 00 |
//	number  | a numeric's sort key | 00 |
//	array   | count 4 | bodies |
//	object  | count 4 | for each member: key, 00, body |
//
// Members are sorted by the length of their keys, and then by the keys, which
// are distinct. Integers are big-endian.
const (
	countSize       = 4
	containerHeader = 1 + countSize
	scaleSize       = 2
)

func splitJSONB(stored []byte) (body, scales []byte) {
	end := len(stored) - countSize
	if end < 0 {
		return stored, nil
	}
	start := end - int(min(binary.BigEndian.Uint32(stored[end:]), uint32(end)))
	return stored[:start], stored[start:end]
}

func appendScales(body, scales []byte) []byte {
	return binary.BigEndian.AppendUint32(append(body, scales...), uint32(len(scales)))
}

func itemCount(body []byte) int {
	if len(body) < containerHeader || Shape(body[0]) < ShapeArray {
		return 0
	}
	return int(binary.BigEndian.Uint32(body[1:]))
}

func cutTerminated(b []byte) (s, rest []byte) {
	s, rest, _ = bytes.Cut(b, []byte{0})
	return s, rest
}

// skip consumes n bytes of d's body.
func (d *Document) skip(n int) { d.body = d.body[min(n, len(d.body)):] }

// cutNumber consumes a number after its shape. An exponent may hold zero bytes.
func (d *Document) cutNumber() (key, scale []byte) {
	head := 0
	if len(d.body) > 4 && d.body[0] != tagZero {
		head = 4
	}
	digits, rest := cutTerminated(d.body[head:])
	n := min(scaleSize, len(d.scales))
	key, scale = d.body[:head+len(digits)], d.scales[:n]
	d.body, d.scales = rest, d.scales[n:]
	return key, scale
}

// cutShape consumes the head of a value, and returns how many items follow it.
func (d *Document) cutShape() (shape Shape, items int) {
	shape, items = d.Shape(), itemCount(d.body)
	if d.skip(1); shape >= ShapeArray {
		d.skip(countSize)
	}
	return shape, items
}

// skipValue consumes the value that d starts with.
func (d *Document) skipValue() {
	shape, items := d.cutShape()
	switch shape {
	case ShapeString:
		_, d.body = cutTerminated(d.body)
	case ShapeNumber:
		d.cutNumber()
	}
	for ; items > 0 && len(d.body) > 0; items-- {
		if shape == ShapeObject {
			_, d.body = cutTerminated(d.body)
		}
		d.skipValue()
	}
}

func (d Document) binaryItems(yield func([]byte, Document) bool) {
	for shape, _ := d.cutShape(); len(d.body) > 0; {
		var key []byte
		if shape == ShapeObject {
			key, d.body = cutTerminated(d.body)
		}
		item := d
		d.skipValue()
		item.body, item.scales = item.body[:len(item.body)-len(d.body)], item.scales[:len(item.scales)-len(d.scales)]
		if !yield(key, item) {
			return
		}
	}
}

// cutText consumes the value that d starts with, and appends its text.
func (d *Document) cutText(dst []byte) []byte {
	var s []byte
	shape, items := d.cutShape()
	switch shape {
	case ShapeNull:
		return append(dst, "null"...)
	case ShapeFalse:
		return append(dst, "false"...)
	case ShapeTrue:
		return append(dst, "true"...)
	case ShapeString:
		s, d.body = cutTerminated(d.body)
		return AppendJSONString(dst, s)
	case ShapeNumber:
		var buf [32]byte
		key, scale := d.cutNumber()
		return formatNumeric(dst, Numeric, BytesValue(append(append(buf[:0], key...), scale...)))
	}
	dst = append(dst, "[{"[shape-ShapeArray])
	for i := 0; i < items && len(d.body) > 0; i++ {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		if shape == ShapeObject {
			s, d.body = cutTerminated(d.body)
			dst = append(AppendJSONString(dst, s), ": "...)
		}
		dst = d.cutText(dst)
	}
	return append(dst, "]}"[shape-ShapeArray])
}

// Equal reports whether two parts of jsonb values are equal.
func (d Document) Equal(other Document) bool { return bytes.Equal(d.body, other.body) }

// Identity returns bytes that just the equal parts of jsonb values share.
func (d Document) Identity() []byte { return d.body }

func formatJSONB(dst []byte, k Kind, v Value) []byte { return k.Document(v.Bytes).AppendText(dst) }

func parseJSONB(k Kind, text []byte) (Value, error) {
	if _, err := parseJSON(k, text); err != nil {
		return Value{}, err
	}
	e := jsonbEncoder{text: skipSeparators(text), body: make([]byte, 0, len(text)+16)}
	if err := e.value(); err != nil {
		return Value{}, err
	}
	return BytesValue(appendScales(e.body, e.scales)), nil
}

// jsonbEncoder turns valid JSON into jsonb.
type jsonbEncoder struct {
	text         []byte // What is left.
	body, scales []byte
	members      []member // Of the objects that are open.
	number       Decimal
	sized        bool // The exponents have been added up.
}

// member is where an object's member lies in the encoder's output.
type member struct{ start, keyEnd, end, scalesStart, scalesEnd int }

func (e *jsonbEncoder) value() (err error) {
	shape := Document{body: e.text}.Shape()
	switch e.body = append(e.body, byte(shape)); shape {
	case ShapeArray, ShapeObject:
		err = e.container(shape)
	case ShapeString:
		err = e.string()
	case ShapeNumber:
		err = e.numeric()
	default:
		_, e.text = cutJSON(e.text)
	}
	if err == nil && len(e.body)+len(e.scales)+countSize > MaxValueSize {
		return ErrValueSize
	}
	return err
}

func (e *jsonbEncoder) string() (err error) {
	var quoted []byte
	quoted, e.text = cutJSON(e.text)
	e.body, err = appendUnescaped(e.body, quoted)
	e.body = append(e.body, 0)
	return err
}

func (e *jsonbEncoder) numeric() (err error) {
	var digits []byte
	if digits, e.text = cutJSON(e.text); !e.sized && bytes.ContainsAny(digits, "eE") {
		if e.sized = true; exponentsIn(e.text) > MaxValueSize {
			return ErrValueSize
		}
	}
	if err := e.number.parse(digits); err != nil {
		return err
	}
	if e.body, err = e.number.Encode(e.body, Type{Kind: Numeric}); err != nil {
		return err
	}
	end := len(e.body) - scaleSize
	e.scales = append(e.scales, e.body[end:]...)
	e.body = append(e.body[:end], 0)
	return nil
}

// exponentsIn adds up the sizes of the exponents in JSON. A jsonb prints each as that many
// digits, so a short text could make a value that no memory can print.
func exponentsIn(text []byte) (sum int64) {
	for len(text) > 0 {
		switch text[0] {
		case '"':
			_, text = cutJSON(text)
		case 'e', 'E':
			var digits []byte
			_, text = cutSign(text[1:])
			digits, text = cutDigits(text)
			size := int64(0)
			for _, c := range digits {
				size = min(10*size+int64(c-'0'), maxIntegerDigits)
			}
			sum += size
		default:
			text = text[1:]
		}
	}
	return sum
}

func (e *jsonbEncoder) container(shape Shape) error {
	countAt, open, count := len(e.body), len(e.members), 0
	e.body, e.text = append(e.body, make([]byte, countSize)...), skipSeparators(e.text[1:])
	for ; e.text[0] != ']' && e.text[0] != '}'; count++ {
		m := member{start: len(e.body), scalesStart: len(e.scales)}
		if shape == ShapeObject {
			if err := e.string(); err != nil {
				return err
			}
		}
		m.keyEnd = len(e.body)
		if err := e.value(); err != nil {
			return err
		}
		if m.end, m.scalesEnd = len(e.body), len(e.scales); shape == ShapeObject {
			e.members = append(e.members, m)
		}
	}
	if e.text = skipSeparators(e.text[1:]); shape == ShapeObject {
		count, e.members = e.sortMembers(e.members[open:]), e.members[:open]
	}
	binary.BigEndian.PutUint32(e.body[countAt:], uint32(count))
	return nil
}

// sortMembers rewrites the members that end the output in their order. Of those
// with one key it keeps the last, and it returns how many are left.
func (e *jsonbEncoder) sortMembers(members []member) int {
	byKey := func(a, b member) int {
		return cmp.Or(cmp.Compare(a.keyEnd-a.start, b.keyEnd-b.start), bytes.Compare(e.body[a.start:a.keyEnd], e.body[b.start:b.keyEnd]))
	}
	sorted := true
	for i := 1; i < len(members) && sorted; i++ {
		sorted = byKey(members[i-1], members[i]) < 0
	}
	if sorted {
		return len(members)
	}
	first, bodyEnd, scalesEnd := members[0], len(e.body), len(e.scales)
	slices.SortFunc(members, func(a, b member) int { return cmp.Or(byKey(a, b), b.start-a.start) })
	members = slices.CompactFunc(members, func(a, b member) bool { return byKey(a, b) == 0 })
	for _, m := range members {
		e.body, e.scales = append(e.body, e.body[m.start:m.end]...), append(e.scales, e.scales[m.scalesStart:m.scalesEnd]...)
	}
	e.body, e.scales = append(e.body[:first.start], e.body[bodyEnd:]...), append(e.scales[:first.scalesStart], e.scales[scalesEnd:]...)
	return len(members)
}
