// Package tiering makes one table out of a hot tree and cold runs. It is a part
// of Firn's engine, not API.
//
// Where a row lies is kept apart from which version is seen. A reader takes its
// view first, and then a cold set: an immutable picture of the table's runs and
// dead lists. For that reader a key is cold if the set holds a live row for it.
// Otherwise the hot record speaks.
//
// Rows go down in three steps. Demotion marks hot records and copies them into a
// run. A log record publishes the run, and the records become copies. A sweep
// removes the copies once no older cold set is in use. Rows come up in one step:
// a thaw installs the row with its original stamp, and kills its RID. Nothing
// else ever changes a cold row, so locks, conflicts and undo know hot rows only.
// A bulk load skips the hot tier: it writes private runs, which its commit publishes.
//
// Which rows go down, and which cold ones are pinned, is decided as in PrismDB (Raina
// et al., 2020). A tracker notes the keys of point reads and writes, a mapper turns its
// histogram into a threshold, and a placer acts on that. None of them affects an answer.
//
// Invariants:
//  1. A key is live in at most one run of a set.
//  2. Where the current set holds a live row, the hot tree has no record for the
//     key, or a marked copy. So a hot record is never out of date.
//  3. A row goes down only when no view needs an older version of it.
//  4. A record or index entry that a thaw installs carries that move's number.
//     Only those newer than a reader's set cost it a look-up.
//  5. A run is deleted only when no set in use holds it, and the log record that
//     retired it is durable.
//  6. The cold tier holds only deaths that a published checkpoint knows, and a
//     checkpoint leaves out only those that the cold tier holds.
//  7. A key has a pin only while its row is live in the current set, or is a discarded
//     chunk that no view can reach.
//
// Lock order: a table's merge mutex and its demotion mutex, which together are its
// upkeep mutex; the placer's round; the table's move mutex; the gate; a leaf latch or
// the commit mutex; the table's swap mutex. Readers take none of the table's.
//
// docs/tiers.md describes the moves as a whole.
package tiering
