package expr

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

var numberDialect = dialect{
	patterns: strings.Fields("FM 9 0 . , D G L MI PR SG S"),
	refused:  strings.Fields("EEEE PL RN TH V B C"),
}

// picture is what a template says of a number as a whole.
type picture struct {
	whole, fraction int // The digits before and after the point.
	// The places from firstZero to lastZero, counted from the left, show their zeros.
	firstZero, lastZero int
	hasPoint, fill      bool
	sign                string // The pattern for it, if there is one.
	signLeads           bool
}

func pictureOf(pieces []piece) (pic picture, _ error) {
	pic.firstZero, pic.lastZero = math.MaxInt, -1
	for _, p := range pieces {
		pic.fill = pic.fill || p.fill
		switch place := pic.whole + pic.fraction; p.pattern {
		case "0":
			pic.firstZero, pic.lastZero = min(pic.firstZero, place), place
			fallthrough
		case "9":
			pic.whole, pic.fraction = pic.whole+int(bit(!pic.hasPoint)), pic.fraction+int(bit(pic.hasPoint))
		case ".", "D":
			if pic.hasPoint {
				return pic, dberr.New(dberr.SyntaxError, "multiple decimal points")
			}
			pic.hasPoint = true
		case "S", "SG", "MI", "PR":
			if pic.sign != "" {
				return pic, dberr.New(dberr.SyntaxError, "a template may have only one sign")
			}
			pic.sign, pic.signLeads = p.pattern, place == 0 && !pic.hasPoint
		}
	}
	return pic, nil
}

// roundedText returns the first argument with some digits after the point.
func (c *call) roundedText(v types.Value, scale int) (_ []byte, err error) {
	w := c.work()
	switch t := c.argType(0); t.Class() {
	case types.ClassFloat:
		if f := v.Float(); math.IsNaN(f) || math.IsInf(f, 0) {
			return nil, dberr.Unsupported("to_char of NaN or infinity")
		}
		w.bytes[0] = strconv.AppendFloat(w.bytes[0][:0], v.Float(), 'f', scale, 64)
		return w.bytes[0], nil
	case types.ClassInt:
		w.x.SetInt(v.Int)
	default:
		w.x.Decode(v.Bytes)
	}
	w.x.Round(scale, types.HalfUp)
	w.bytes[1], err = w.x.Encode(w.bytes[1][:0], numericType)
	w.bytes[0] = numericType.AppendText(w.bytes[0][:0], types.BytesValue(w.bytes[1]))
	return w.bytes[0], err
}

// places returns a character for each digit of the picture, or a space for one that does not show.
func (pic *picture) places(dst, number []byte) []byte {
	whole, fraction, _ := bytes.Cut(number, []byte("."))
	if string(whole) == "0" && pic.whole > 0 && pic.hasPoint && (!pic.fill || len(bytes.Trim(fraction, "0")) > 0 || pic.lastZero >= pic.whole) {
		whole = nil
	}
	if len(whole) > pic.whole {
		return append(dst, strings.Repeat("#", pic.whole+pic.fraction)...)
	}
	for place := range pic.whole - len(whole) {
		dst = append(dst, " 0"[bit(place >= pic.firstZero)])
	}
	dst = append(append(dst, whole...), fraction...)
	for len(dst) < pic.whole+pic.fraction {
		dst = append(dst, '0')
	}
	for i := len(dst) - 1; pic.fill && i >= pic.whole && i > pic.lastZero && dst[i] == '0'; i-- {
		dst[i] = ' '
	}
	return dst
}

// signs returns what stands before the first digit, and what in the place of the sign's pattern.
func (pic *picture) signs(negative bool) (leading, placed byte) {
	switch i := bit(negative); {
	case pic.sign == "":
		return " -"[i], 0
	case pic.sign == "PR":
		return " <"[i], " >"[i]
	case pic.sign == "MI":
		return 0, " -"[i]
	case pic.sign == "S" && pic.signLeads:
		return "+-"[i], 0
	default:
		return 0, "+-"[i]
	}
}

func numberToChar(c *call, dst []byte, args []types.Value) ([]byte, error) {
	pieces, err := c.pieces(args[1].Bytes, &numberDialect)
	if err != nil {
		return nil, err
	}
	pic, err := pictureOf(pieces)
	if err != nil {
		return nil, err
	}
	number, err := c.roundedText(args[0], pic.fraction)
	if err != nil {
		return nil, err
	}
	number, negative := bytes.CutPrefix(number, []byte("-"))
	c.bytes[1] = pic.places(c.bytes[1][:0], number)
	places, started := c.bytes[1], false
	leading, placed := pic.signs(negative)
	write := func(char byte) {
		if char != 0 && (char != ' ' || !pic.fill) {
			dst = append(dst, char)
		}
	}
	for _, p := range pieces {
		char := placed
		switch p.pattern {
		case "":
			dst, char = append(dst, p.written...), 0
		case "L": // The C locale's currency.
			dst, char = append(dst, ' '), 0
		case ",", "G":
			char = " ,"[bit(started)]
		case "9", "0", ".", "D":
			if char = '.'; isDigit(p.pattern[0]) {
				char, places = places[0], places[1:]
			}
			if char != ' ' && !started {
				write(leading)
				started = true
			}
		}
		write(char)
	}
	return dst, nil
}
