package bitmapidx

import "github.com/firndb/firn/internal/codec"

// Page iterates over the entries of one page. The zero Page is empty.
type Page struct {
	rest      []byte
	key       []byte
	list      List
	malformed bool
}

// Reset places p before the first entry of page.
func (p *Page) Reset(page []byte) { *p = Page{rest: page, key: p.key[:0]} }

// Next moves to the next entry and reports whether there is one.
func (p *Page) Next() bool {
	if len(p.rest) == 0 {
		return false
	}
	in := codec.NewReader(p.rest)
	shared, suffix, tag := in.Uint(), in.Bytes(), in.Uint()
	rest, size := in.Rest(), tag>>formBits
	p.list = List{form: form(tag & formMask)}
	if p.list.form == formSingle {
		p.list.rid, size = size, 0
	}
	if !in.OK() || shared > uint64(len(p.key)) || size > uint64(len(rest)) {
		p.rest, p.malformed = nil, true
		return false
	}
	p.key = append(p.key[:shared], suffix...)
	p.list.data, p.rest = rest[:size], rest[size:]
	return true
}

// Key returns the entry's key, which is valid until p moves.
func (p *Page) Key() []byte { return p.key }

// List returns the entry's RID-list, which aliases the page.
func (p *Page) List() List { return p.list }

// OK reports whether every entry so far was well formed.
func (p *Page) OK() bool { return !p.malformed }
