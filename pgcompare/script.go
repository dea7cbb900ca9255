// Package pgcompare makes random SQL scripts, whose results its test compares between
// Firn and a real PostgreSQL. It is a module of its own, so that PostgreSQL's client
// stays out of Firn's go.mod.
//
// Any difference is a fault, because a script asks nothing that SQL leaves open:
//
//   - Expressions over rows cannot fail, so it does not matter which rows reach them.
//     Errors come from probes, which apply one operation to constants, and from writes.
//   - Floats in tables are small multiples of a quarter, so sums are exact in any order.
//   - LIMIT, DISTINCT ON and whatever else tells peers apart come with a total order.
//   - An UPDATE of a unique column changes one row, and one with FROM has one partner.
//
// What remains open is marked on each [Statement].
package pgcompare

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Statement is a step of a script.
type Statement struct {
	SQL     string
	Writes  bool // Later statements may depend on it.
	Ordered bool // The order of its rows is specified.
	// ByValue says that it may return any of several equal values: 1.0 or 1.00, 0 or -0.
	ByValue bool
	// AnyViolation says that several rows may each break a rule, and any may come first.
	AnyViolation bool
}

// Script is all that a seed stands for.
type Script struct {
	Memory     string // Firn's budget.
	Statements []Statement
}

// How much a script does.
const (
	rounds          = 12
	queriesPerRound = 6
	probesPerRound  = 8
)

// generator holds what is known of the database without running anything.
type generator struct {
	*rand.Rand
	script      Script
	freezeEvery int // One write in so many is followed by VACUUM FREEZE. Zero is none.
	tables      []*table
	named       []*relation // The views, and the CTEs in scope.
	names       int
	budget      int // The factor by which the statement in hand may still multiply its rows.
}

// Generate returns the script of a seed. Six seeds in a row cover hot, cold and mixed
// tables, each with ample and with tiny memory.
func Generate(seed uint64) Script {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), freezeEvery: []int{0, 1, 4}[seed%3]}
	tiny := seed%2 == 0
	for range 3 {
		g.createTable()
	}
	if g.script.Memory = "256MB"; tiny {
		g.script.Memory = "2MB"
		g.createLargeTable()
	}
	for range rounds {
		g.change()
		g.change()
		for range queriesPerRound {
			g.emit(g.read())
		}
		for range probesPerRound {
			g.emit(Statement{SQL: g.probe()})
		}
	}
	return g.script
}

func (g *generator) emit(s Statement) { g.script.Statements = append(g.script.Statements, s) }

func (g *generator) do(format string, args ...any) {
	g.emit(Statement{SQL: fmt.Sprintf(format, args...), Writes: true})
}

// settle moves rows to the cold tier, as often as the seed wants. PostgreSQL has the
// same statement, which changes no result there either.
func (g *generator) settle(t *table) {
	if g.freezeEvery > 0 && g.oneIn(g.freezeEvery) {
		g.do("VACUUM FREEZE %s", t.name)
	}
}

func (g *generator) newName(prefix string) string {
	g.names++
	return fmt.Sprint(prefix, g.names)
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) between(low, high int) int { return low + g.IntN(high-low+1) }

func (g *generator) either(texts ...string) string { return pick(g, texts) }

// maybe returns text one time in n, and otherwise nothing.
func (g *generator) maybe(n int, text string) string {
	if g.oneIn(n) {
		return text
	}
	return ""
}

func pick[T any](g *generator, from []T) T { return from[g.IntN(len(from))] }

// some returns between one and most different elements, in a random order.
func some[T any](g *generator, from []T, most int) (chosen []T) {
	for _, i := range g.Perm(len(from))[:g.between(1, min(most, len(from)))] {
		chosen = append(chosen, from[i])
	}
	return chosen
}

// list joins a text for each element with commas.
func list[T any](elements []T, text func(int, T) string) string {
	texts := make([]string, len(elements))
	for i, e := range elements {
		texts[i] = text(i, e)
	}
	return strings.Join(texts, ", ")
}

// choices splits a table's text at semicolons and line ends.
func choices(text string) (all []string) {
	for choice := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ';' || r == '\n' }) {
		all = append(all, strings.TrimSpace(choice))
	}
	return all
}
