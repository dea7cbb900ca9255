// Package invariants switches on checks that are too costly for production.
//
// A broken invariant is a bug in Firn and panics, in builds with the
// "invariants" tag or the race detector. Damaged input is not a bug: it returns
// an error in every build.
package invariants
