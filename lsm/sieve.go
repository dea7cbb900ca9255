package lsm

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Sieve is the predicates that one run's bounds leave undecided. It is immutable,
// and the zero Sieve passes every row.
type Sieve struct {
	layout *layout
	tests  []test
}

type test struct {
	*Predicate
	section int
	bounds  *bounds
}

// Sieve prepares to test the run's rows against all of the predicates, unless
// none of them can pass. It reads no row, and nothing at all if stamps settle it.
func (r *Run) Sieve(t *schema.Table, predicates []Predicate) (s Sieve, possible bool, err error) {
	stamps := extent{flags: hasValue, low: int64(r.MinStamp), high: int64(r.MaxStamp)}
	for i := range predicates {
		if p := &predicates[i]; p.Column == schema.StampColumn && p.judge(&stamps) == mayFail {
			return s, false, nil
		}
	}
	for i := range predicates {
		p := &predicates[i]
		if p.Column == schema.StampColumn && p.judge(&stamps) == mayPass {
			continue
		}
		if possible, err := s.add(r, t, p); !possible || err != nil {
			return s, false, err
		}
	}
	return s, true, nil
}

func (s *Sieve) add(r *Run, t *schema.Table, p *Predicate) (possible bool, err error) {
	if s.layout, err = r.loadLayout(); err != nil {
		return false, err
	}
	section, stored := s.layout.sectionOf(p.Column)
	if !stored {
		return p.Holds(t.Columns[p.Column].Missing), nil
	}
	if s.layout.classOf(section) != p.class {
		return false, r.mismatch(t)
	}
	b, err := r.loadBounds(s.layout, section)
	if err != nil {
		return false, err
	}
	v := b.judge(p, s.layout.blocks())
	if v == undecided {
		s.tests = append(s.tests, test{p, section, b})
	}
	return v != mayFail, nil
}

// PassesAll reports whether there is nothing left to test.
func (s Sieve) PassesAll() bool { return len(s.tests) == 0 }

func (s Sieve) rulesOut(block int) bool {
	return slices.ContainsFunc(s.tests, func(t test) bool { return t.bounds.judge(t.Predicate, block) == mayFail })
}

// Prune takes out of rids the blocks in which no row can pass, and returns how
// many of those lay between its ends.
func (s Sieve) Prune(rids *roaring.Bitmap) (skipped int64) {
	if s.PassesAll() || rids.IsEmpty() {
		return 0
	}
	l := s.layout
	for b, last := l.blockOf(rids.Minimum()), l.blockOf(rids.Maximum()); b <= last; b++ {
		first := b
		for b <= last && s.rulesOut(b) {
			b++
		}
		rids.RemoveRange(uint64(l.starts[first]), uint64(l.starts[b]))
		skipped += int64(b - first)
	}
	return skipped
}

// Sift keeps, in place, those of some ascending rows that pass a sieve made for
// r's run. It reads a block only if its bounds leave a doubt. A row with an outline
// passes any test of a string that it may have there: the caller must look.
func (r *Reader) Sift(s Sieve, rids []uint32) ([]uint32, error) {
	if s.PassesAll() || len(rids) == 0 {
		return rids, nil
	}
	if err := r.checkRID(rids[len(rids)-1]); err != nil {
		return nil, err
	}
	kept := 0
	for rest := rids; len(rest) > 0; {
		b := r.layout.blockOf(rest[0])
		n, _ := slices.BinarySearch(rest, r.layout.starts[b+1])
		passed, err := r.siftBlock(s, b, rest[:n])
		if err != nil {
			return nil, err
		}
		kept, rest = kept+copy(rids[kept:], passed), rest[n:]
	}
	return rids[:kept], nil
}

func (r *Reader) siftBlock(s Sieve, b int, rids []uint32) (_ []uint32, err error) {
	if s.rulesOut(b) {
		return nil, nil
	}
	for _, t := range s.tests {
		if len(rids) == 0 || t.bounds.judge(t.Predicate, b) == mayPass {
			continue
		}
		if err := r.loadBlock(b, false); err != nil {
			return nil, err
		}
		rows := r.selectRIDs(rids)
		r.passes = resize(r.passes, len(rids))
		if row.InKey(r.table, t.Column) {
			err = r.testKeyPart(t, &rows)
		} else {
			err = r.testColumn(t, &rows)
		}
		if err != nil {
			return nil, err
		}
		rids = keep(rids, r.passes)
	}
	return rids, nil
}

// keep has no branch to mispredict.
func keep(rids []uint32, passes []verdict) []uint32 {
	n := 0
	for j, v := range passes[:len(rids)] {
		rids[n] = rids[j]
		n += int(v & mayPass)
	}
	return rids[:n]
}

// The tests below set r.passes for the selected rows of the current block.

func (r *Reader) testKeyPart(t test, s *selection) error {
	c := &r.keyPart
	c.Reset(t.class)
	c.Ints = resize(c.Ints, s.n)
	if err := r.decodeKeyPart(s, placement{0, s.n}, t.Column, c); err != nil {
		return err
	}
	for j := range r.passes {
		r.passes[j] = verdictOf(t.Holds(c.Value(j)))
	}
	return nil
}

func (r *Reader) testColumn(t test, s *selection) error {
	c, err := r.column(t.section)
	if err != nil {
		return err
	}
	ok := true
	switch r.scratch = resize(r.scratch, s.n); {
	case c.encoding == encodingNumbers:
		ok = c.numbers.unpack(r.scratch, s)
		t.testNumbers(r.passes, r.scratch)
	case c.encoding == encodingCodes && len(c.elsewhere) == 0:
		unpack(r.scratch, &c.codes, s)
		ok = c.testCodes(t.Predicate, r.passes, r.scratch)
	default:
		err = r.testEach(t, s)
	}
	if !ok {
		return r.malformed()
	}
	if err != nil || len(c.nulls) == 0 && c.encoding != encodingNull {
		return err
	}
	return r.testNulls(t, c, s)
}

// testNumbers overwrites the numbers.
func (p *Predicate) testNumbers(passes []verdict, numbers []int64) {
	if p.class == types.ClassFloat {
		for j, bits := range numbers {
			numbers[j] = floatRank(bits)
		}
	}
	if len(p.ranks) != 1 {
		for j, rank := range numbers {
			passes[j] = verdictOf(p.holdsRank(rank))
		}
		return
	}
	low, width := p.ranks[0].low, uint64(p.ranks[0].high-p.ranks[0].low)
	for j, rank := range numbers {
		v := mayFail
		if uint64(rank-low) <= width {
			v = mayPass
		}
		passes[j] = v
	}
}

// testCodes compares each entry of the dictionary once, when it is first met.
func (c *columnReader) testCodes(p *Predicate, passes []verdict, codes []int64) bool {
	if c.tested != p {
		c.tested, c.verdicts = p, resize(c.verdicts, c.dictionary.len())
		clear(c.verdicts)
	}
	verdicts := c.verdicts
	for j, code := range codes {
		if uint64(code) >= uint64(len(verdicts)) {
			return false
		}
		if verdicts[code] == 0 {
			entry, _ := c.dictionary.at(code)
			verdicts[code] = verdictOf(p.Holds(types.BytesValue(entry)))
		}
		passes[j] = verdicts[code]
	}
	return true
}

func (r *Reader) testEach(t test, s *selection) error {
	for j := range r.passes {
		v, err := r.value(t.section, s.row(j))
		if err != nil {
			return err
		}
		r.passes[j] = verdictOf(t.Holds(v))
	}
	return nil
}

// testNulls corrects what was found of the fillers of NULL rows.
func (r *Reader) testNulls(t test, c *columnReader, s *selection) error {
	outlines, err := r.column(fieldSection + outlineField)
	if err != nil {
		return err
	}
	isString := t.typ.IsString()
	for j := range r.passes {
		if i := s.row(j); c.isNull(i) {
			r.passes[j] = verdictOf(t.null || isString && !outlines.isNull(i))
		}
	}
	return nil
}
