//go:build !invariants && !race

package invariants

// Enabled reports whether costly checks are compiled in.
const Enabled = false
