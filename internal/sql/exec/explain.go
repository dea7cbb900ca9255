package exec

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// explain is EXPLAIN. With ANALYZE it runs its input, and discards the rows.
type explain struct {
	*run
	node  *plan.Explain
	input operator
	lines []string // Those still to be sent.
	done  bool
	out   buffer
}

func newExplain(r *run, n *plan.Explain) *explain {
	r.profile = &profile{shared: r.shared, byNode: map[plan.Node]*figures{}}
	return &explain{run: r, node: n, input: r.build(n.Input), out: newBuffer(n.Output())}
}

func (e *explain) open() error {
	e.lines, e.done, e.profile.current = nil, false, nil
	for _, f := range e.profile.byNode {
		*f = figures{parallel: f.parallel}
	}
	return nil
}

func (e *explain) next() (*types.Batch, error) {
	if !e.done {
		if err := e.report(); err != nil {
			return nil, err
		}
		e.done = true
	}
	for e.out.reset(); len(e.lines) > 0 && e.out.Len < types.BatchRows; e.lines = e.lines[1:] {
		e.out.Columns[0].Append(types.TextValue(e.lines[0]))
		e.out.Len++
	}
	return e.out.batch(), nil
}

func (e *explain) report() error {
	start := time.Now()
	if e.node.Analyze {
		if err := e.input.open(); err != nil {
			return err
		} else if err := drain(e.input, func(*types.Batch) error { return nil }); err != nil {
			return err
		}
	}
	took := time.Since(start)
	e.write(e.node.Outline, nil, "", nil)
	if e.node.Summary {
		e.line("", "Planning time: "+milliseconds(e.node.Planning))
	}
	if e.node.Summary && e.node.Analyze {
		e.line("", "Execution time: "+milliseconds(took))
	}
	return nil
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.3f ms", d.Seconds()*1000) }

// line adds a line. Names and constants may hold anything, but must not break it.
func (e *explain) line(indent, text string) {
	var b strings.Builder
	for _, c := range text {
		if unicode.IsControl(c) {
			b.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		} else {
			b.WriteRune(c)
		}
	}
	e.lines = append(e.lines, indent+b.String())
}

// write adds the lines of a node and of those below it. crew is the figures of the
// parallel aggregate whose workers run the node, if there is one.
func (e *explain) write(o, parent *plan.Outline, indent string, crew *figures) {
	f := e.profile.of(o.Node)
	if title := e.title(o, f, crew); parent == nil {
		e.line(indent, title)
		indent += "  "
	} else {
		e.line(indent, "-> "+title)
		indent += "     "
	}
	for _, detail := range o.Details {
		e.line(indent, detail)
	}
	if f.loops > 0 {
		for _, finding := range e.findings(o, parent, f) {
			e.line(indent, finding)
		}
	}
	if f.parallel {
		crew = f
	}
	for _, input := range o.Inputs {
		e.write(input, o, indent, crew)
	}
	for _, subquery := range o.Subqueries {
		e.line(indent, subquery.Title)
		e.write(subquery.Inputs[0], subquery, indent+"  ", nil)
	}
}

func (e *explain) title(o *plan.Outline, f, crew *figures) string {
	title, loops := o.Title, f.loops
	if f.parallel {
		title = "Parallel " + title
	}
	if e.node.Costs {
		title += fmt.Sprintf("  (estimated rows=%.0f)", plan.Estimate(o.Node))
	}
	if crew != nil {
		loops = crew.loops
	}
	switch {
	case !e.node.Analyze:
		return title
	case loops == 0:
		return title + "  (never run)"
	case e.node.Timing && crew == nil:
		return title + fmt.Sprintf("  (rows=%d loops=%d time=%s)", f.rows.Load(), loops, milliseconds(f.time))
	default:
		return title + fmt.Sprintf("  (rows=%d loops=%d)", f.rows.Load(), loops)
	}
}

// findings returns the lines about what a node did.
func (e *explain) findings(o, parent *plan.Outline, f *figures) (lines []string) {
	add := func(when int64, format string, args ...any) {
		if when > 0 {
			lines = append(lines, fmt.Sprintf(format, args...))
		}
	}
	w := &f.work
	add(w[hotRows]+w[coldRows], "Rows by tier: hot=%d cold=%d", w[hotRows], w[coldRows])
	add(w.examined(), "Examined: hot records=%d, hot index entries=%d, cold rows=%d, cold index entries=%d",
		w[hotRecords], w[hotEntries], w[coldExamined], w[coldEntries])
	add(w[runsSkipped]+w[blocksSkipped]+w[blocksRead], "Cold tier: runs skipped=%d, blocks skipped=%d, blocks read=%d",
		w[runsSkipped], w[blocksSkipped], w[blocksRead])
	add(w[graphsWalked]+w[runsSearched]+w[floatsCompared], "Search: graphs walked=%d, runs scanned=%d, codes compared=%d, vectors compared=%d",
		w[graphsWalked], w[runsSearched], w[codesCompared], w[floatsCompared])
	add(w[spilledBytes], "Spilled: %s", engine.FormatSize(w[spilledBytes]))
	if examined, needed, ok := e.profile.rowsFetched(o, parent); ok {
		columns, neededColumns := e.profile.columnsFetched(o)
		add(examined, "Over-fetch: rows examined=%d needed=%d, columns examined=%d needed=%d", examined, needed, columns, neededColumns)
	}
	return lines
}
