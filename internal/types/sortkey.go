package types

import (
	"encoding/binary"
	"slices"
)

// FromSortKey returns a value that has a given [Type.SortKey], for showing: of 1.0 and
// 1.00, the shorter. The key may be cut short, and then there may be no such value.
func (t Type) FromSortKey(key []byte) (v Value, ok bool) {
	const uuidSize = 16
	key = slices.Clip(key)
	switch t.Kind {
	case Numeric:
		scale, ok := scaleOfKey(key)
		return BytesValue(binary.BigEndian.AppendUint16(key, uint16(scale))), ok
	case Interval:
		if len(key) != durationKeySize {
			return v, false
		}
		days := int64(binary.BigEndian.Uint64(key) ^ 1<<63)
		return BytesValue(binary.BigEndian.AppendUint64(key, uint64(uint32(days)))), days == int64(int32(days))
	case UUID:
		return BytesValue(append(key, make([]byte, uuidSize)...)[:uuidSize]), true
	case JSONB, Vector:
		return v, false
	default:
		return BytesValue(key), true
	}
}

// scaleOfKey returns how many digits a numeric's sort key has after the point.
func scaleOfKey(key []byte) (scale int, ok bool) {
	const exponentSize = 3
	if len(key) < 1+exponentSize+1 {
		return 0, len(key) == 1 && key[0] == tagZero
	}
	body, invert := key[1:], byte(0)
	if key[0] == tagNegative {
		if body, invert = body[:len(body)-1], 0xff; key[len(key)-1] != 0xff {
			return 0, false
		}
	}
	exponent := (int(body[0]^invert)<<16 | int(body[1]^invert)<<8 | int(body[2]^invert)) - exponentBias
	pairs := body[exponentSize:]
	if len(pairs) == 0 || slices.ContainsFunc(pairs, func(p byte) bool { return (p^invert)-1 > 99 }) {
		return 0, false
	}
	if scale = 2*len(pairs) - exponent; ((pairs[len(pairs)-1]^invert)-1)%10 == 0 {
		scale--
	}
	return max(scale, 0), exponent <= maxIntegerDigits && scale <= maxScale
}
