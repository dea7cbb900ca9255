package importer

import (
	"bytes"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// isNull reports whether a field is NULL in a column of any type.
func (t *tabular) isNull(f *field) bool {
	if len(f.text) == 0 {
		return !f.quoted
	}
	return string(f.text) == t.options.null && (!f.quoted || f.origin != fromCell)
}

// missingWord tells whether trimmed text is NULL in a column that is not text.
func (t *tabular) missingWord(text []byte) wordSet {
	switch {
	case t.detectsNull:
		return missingWord(text)
	case len(text) > 0 && string(text) == t.options.null:
		return wordNA
	default:
		return 0
	}
}

// convert sets v in place: returning a Value for each field costs more than
// parsing a number does.
func (t *tabular) convert(v *types.Value, f *field, c *column) (err error) {
	*v = types.Value{}
	switch kind := c.typ.Kind; {
	case t.isNull(f):
		return nil
	case kind == types.Int8:
		if v.Int, v.Valid = smallInteger(f.text); v.Valid && !f.quoted {
			return nil
		}
		*v = types.Value{}
	case c.nullWords != 0 && !f.quoted && c.nullWords&missingWord(f.text) != 0:
		c.missing++
		return nil
	case kind == types.Text:
		v.Valid, v.Bytes = true, f.text // The reader has checked the encoding.
		return nil
	case f.origin == fromString && (kind == types.JSON || kind == types.JSONB):
		c.buf = types.AppendJSONString(c.buf[:0], f.text)
		*v, err = c.typ.Parse(c.buf)
		return err
	case c.typ.IsString():
		*v, err = c.typ.Parse(f.text)
		return err
	}
	switch text := trimSpaces(f.text); {
	case len(text) == 0: // Even in quotes, since the type has no empty value.
	case t.missingWord(text) != 0:
		c.missing++
	default:
		*v, err = t.parse(text, f.origin, c)
	}
	return err
}

func (t *tabular) parse(text []byte, from origin, c *column) (types.Value, error) {
	if s := t.spellings[c.choice]; c.respelled && from != fromLiteral {
		var ok bool
		if c.buf, ok = s.respell(c.buf[:0], text); ok {
			text = c.buf
		} else if _, ok = s.rival().respell(c.buf[:0], text); ok {
			// The type's own input might take it, in a sense that the other rows do not have.
			return types.Value{}, dberr.New(dberr.InvalidTextRepresentation,
				"%s does not fit %s, by which the column is read", excerpt(text), s.option(c.holdsDates()))
		}
	}
	if kindSet(1<<c.typ.Kind)&isInteger != 0 {
		// Data frames write 12.0 once a column of integers has a gap.
		if whole, fraction, ok := bytes.Cut(text, []byte(".")); ok && len(whole) > 0 && len(bytes.Trim(fraction, "0")) == 0 {
			text = whole
		}
	}
	return c.typ.Parse(text)
}
