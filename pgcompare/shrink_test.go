package pgcompare

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"time"
)

var shrinkTime = flag.Duration("shrink", 10*time.Second, "how long to look for a shorter reproduction of each difference")

// difference is a statement with two answers, and the writes that came before it.
type difference struct {
	setup          []Statement
	statement      Statement
	firn, postgres answer
}

func (d difference) String() string {
	var b strings.Builder
	for _, s := range d.setup {
		fmt.Fprintf(&b, "\n%s;", s.SQL)
	}
	fmt.Fprintf(&b, "\n%s; -- differs\n-- Firn:       %s\n-- PostgreSQL: %s", d.statement.SQL, d.firn.beside(d.postgres), d.postgres.beside(d.firn))
	return b.String()
}

// retry adopts a statement if it shows the same sort of difference.
func (d *difference) retry(p pair, s Statement) bool {
	firn, postgres := p.ask(s)
	if agree(s, firn, postgres) || firn.state != d.firn.state || postgres.state != d.postgres.state {
		return false
	}
	d.statement, d.firn, d.postgres = s, firn, postgres
	return true
}

// shrink simplifies a query where it failed, and then drops the writes that it can do
// without, in ever smaller groups.
func (c comparison) shrink(d difference, p pair) string {
	deadline := time.Now().Add(*shrinkTime)
	for progress := !d.statement.Writes; progress; {
		progress = slices.ContainsFunc(simpler(d.statement.SQL), func(text string) bool {
			s := d.statement
			s.SQL = text
			return time.Now().Before(deadline) && d.retry(p, s)
		})
	}
	for size := len(d.setup); size > 0; size /= 2 {
		for end := len(d.setup); end > 0 && time.Now().Before(deadline); end -= size {
			setup := slices.Concat(d.setup[:max(end-size, 0)], d.setup[end:])
			c.with(func(p pair) {
				for _, s := range setup {
					p.ask(s)
				}
				if d.retry(p, d.statement) {
					d.setup = setup
				}
			})
		}
	}
	return fmt.Sprintf("with memory=%s:%s", c.memory, d)
}

// simpler returns variants of a query, shortest first. Each has a part in parentheses
// replaced by a constant, or by a part of that part.
func simpler(text string) (variants []string) {
	type span struct{ start, end int }
	var open []int
	var closed []span
	for i, c := range text {
		switch c {
		case '(':
			open = append(open, i)
		case ')':
			closed, open = append(closed, span{open[len(open)-1], i + 1}), open[:len(open)-1]
		}
	}
	for _, outer := range closed {
		before, after := text[:outer.start], text[outer.end:]
		if strings.HasSuffix(before, "OVER ") { // Its order may be all that makes the answer specified.
			continue
		}
		variants = append(variants, before+"true"+after, before+"NULL"+after, before+"1"+after)
		for _, inner := range closed {
			if inner.start > outer.start && inner.end < outer.end && strings.Count(text[outer.start:inner.start], "(")-strings.Count(text[outer.start:inner.start], ")") <= 2 {
				variants = append(variants, before+text[inner.start:inner.end]+after)
			}
		}
		if part := text[outer.start+1 : outer.end-1]; strings.HasPrefix(part, "SELECT") {
			variants = append(variants, part)
		}
	}
	slices.SortStableFunc(variants, func(a, b string) int { return len(a) - len(b) })
	return slices.DeleteFunc(variants, func(v string) bool { return len(v) >= len(text) })
}
