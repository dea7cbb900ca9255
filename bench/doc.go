// Package bench holds the benchmarks of the whole database, and those that compare
// it with its peers. It is a module of its own, so that the peers stay out of Firn's
// go.mod. docs/benchmarks.md has the commands and the figures.
package bench
