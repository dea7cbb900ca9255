package tiering

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// KeyMap says how a table's rows are spread over its keys and the tiers.
type KeyMap struct {
	Slices  []KeySlice // None for an empty table.
	LastKey []byte
}

// KeySlice has estimates for the keys from Low up to the next slice's.
type KeySlice struct {
	Low                     []byte
	Hot, Pinned, Cold, Past float64 // A pinned row is cold too.
}

// landmark is a key that stands for some rows from there on.
type landmark struct {
	key  []byte
	rows float64
}

// Map cuts the keys into at most n slices with about as many rows and past versions in
// each. It reads a few pages and blocks for each slice, however large the table is.
func (in *Inspector) Map(n int) (m KeyMap, err error) {
	rows, past := in.Part(RowsPart), in.Part(PastPart)
	marks, err := rows.landmarks(in.st.Context, 2*n)
	if past != nil && err == nil {
		var more []landmark
		more, err = past.landmarks(in.st.Context, 2*n)
		marks = append(marks, more...)
	}
	if err != nil || len(marks) == 0 {
		return m, err
	}
	slices.SortFunc(marks, func(a, b landmark) int { return bytes.Compare(a.key, b.key) })
	m.Slices, m.LastKey = cutEvenly(marks, n), marks[len(marks)-1].key

	lows := make([][]byte, len(m.Slices))
	for i := 1; i < len(lows); i++ {
		lows[i] = m.Slices[i].Low
	}
	err = cmp.Or(
		estimateSlices(rows.Rows, lows, func(i int, n float64) { m.Slices[i].Hot += n }),
		estimateSlices(rows.Pins, lows, func(i int, n float64) { m.Slices[i].Pinned += n }),
		rows.countSlices(in.st.Context, lows, func(i int, n float64) { m.Slices[i].Cold += n }))
	if past == nil || err != nil {
		return m, err
	}
	for i := 1; i < len(lows); i++ {
		lows[i] = pastPrefix(past.table, lows[i])
	}
	addPast := func(i int, n float64) { m.Slices[i].Past += n }
	return m, cmp.Or(estimateSlices(past.Rows, lows, addPast), past.countSlices(in.st.Context, lows, addPast))
}

func cutEvenly(marks []landmark, n int) (cuts []KeySlice) {
	var total, passed float64
	for _, mark := range marks {
		total += mark.rows
	}
	for _, mark := range marks {
		due := len(cuts) < n && mark.rows > 0 && passed+mark.rows/2 >= total*float64(len(cuts))/float64(n)
		if len(cuts) == 0 || due && !bytes.Equal(mark.key, cuts[len(cuts)-1].Low) {
			cuts = append(cuts, KeySlice{Low: mark.key})
		}
		passed += mark.rows
	}
	return cuts
}

// landmarks returns about n row keys from each tier, and the keys at their ends.
func (p *Part) landmarks(ctx context.Context, n int) (marks []landmark, err error) {
	add := func(key []byte, rows float64) {
		if p.Def.Versions {
			v, _ := row.CutFencePart(key, p.Def.TypeOf(pastKey), false)
			key = v.Bytes
		}
		marks = append(marks, landmark{bytes.Clone(key), rows})
	}
	if err := sampleTree(p.Rows, n, add); err != nil {
		return nil, err
	}
	var total float64
	for run := range p.Runs.All() {
		total += float64(run.Live())
	}
	reader := lsm.Reader{Transient: true}
	defer reader.Close()
	for run := range p.Runs.All() {
		if run.Live() == 0 {
			continue
		}
		samples := min(max(1, uint64(float64(n)*float64(run.Live())/total)), uint64(run.Rows))
		each := float64(run.Live()) / float64(samples)
		add(run.MinKey, each)
		add(run.MaxKey, 0)
		reader.Init(run.Run, p.Def)
		for i := uint64(1); i < samples; i++ {
			key, err := reader.Key(uint32(i * uint64(run.Rows) / samples))
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			add(key, each)
		}
	}
	return marks, nil
}

func sampleTree(t *mvcc.Tree, n int, add func(key []byte, rows float64)) error {
	total, err := t.Estimate(nil, nil)
	if err != nil {
		return err
	}
	if t.Bytes() <= int64(n)*bufpool.PageSize {
		// A sample is the first key of a leaf, and there are too few of those.
		seen, stride := 0, max(int(total)/n, 1)
		err = t.Keys(row.Span{}, func(key []byte) bool {
			if seen%stride == 0 {
				add(key, float64(stride))
			}
			seen++
			return true
		})
	} else {
		for i := 0; i < n && err == nil; i++ {
			err = t.Sample(float64(i)/float64(n), func(key []byte, _ mvcc.Summary, _ int) bool {
				add(key, total/float64(n))
				return false
			})
		}
	}
	last, lastErr := t.LastKey()
	if last != nil {
		add(last, 0)
	}
	return cmp.Or(err, lastErr)
}

// estimateSlices reports the records from each of the lows to the next. The tree may be nil.
func estimateSlices(t *mvcc.Tree, lows [][]byte, add func(slice int, rows float64)) error {
	for i := 0; t != nil && i < len(lows); i++ {
		var high []byte
		if i+1 < len(lows) {
			high = lows[i+1]
		}
		n, err := t.Estimate(lows[i], high)
		if err != nil {
			return err
		}
		add(i, n)
	}
	return nil
}

// maxExactRuns is the most runs for which it is cheap to read the block at each cut. Those
// of an archive may all overlap.
const maxExactRuns = 32

// countSlices is estimateSlices for the live rows of the runs.
func (p *Part) countSlices(ctx context.Context, lows [][]byte, add func(slice int, rows float64)) (err error) {
	for run := range p.Runs.All() {
		dead, start := run.Dead.Bitmap(), uint32(0)
		for i := 0; i < len(lows) && start < run.Rows; i++ {
			end := run.Rows
			if i+1 < len(lows) {
				end, err = run.Rank(lows[i+1], p.Runs.Len() <= maxExactRuns)
			}
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			if end > start {
				add(i, float64(uint64(end-start)-dead.CardinalityInRange(uint64(start), uint64(end))))
				start = end
			}
		}
	}
	return nil
}
