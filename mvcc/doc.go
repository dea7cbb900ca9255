// Package mvcc runs transactions over the hot tier's trees. It is a part of
// Firn's engine, not API.
//
// It versions keys and payloads, and knows nothing of tables: a row, an index
// entry and a catalog entry are all records in some [Tree].
//
// A record is changed in place, and points at an undo entry that turns it back
// into the version before. Until its transaction ends, the record names the
// writer where its stamp would be, and that is the row lock. A commit takes a
// stamp, reaches the log, becomes visible, and then writes the stamp into its
// records, so nothing about a finished transaction stays in memory.
//
// A writer borrows a lane: a number, a redo buffer and a stream of undo pages.
// Transactions follow each other in a lane, so they share undo pages, and each
// lane is in commit order.
//
// Invariants:
//  1. A view with stamp s sees exactly the commits with stamps up to s.
//  2. A commit becomes visible only after it, and each durable commit before
//     it, is as durable as it asked to be.
//  3. Undo is followed only from a version that the reader cannot see, and freed
//     only when every view sees its commit. A link may dangle after that.
//  4. Changes to one key reach the log in the order in which they were made: a
//     transaction logs its commit or rollback before it lets go of a record.
//  5. Pages change only inside the gate: under a lane's mutex, or between
//     [Manager.Enter] and [Manager.Leave]. A checkpoint cuts with the gate shut.
//
// Latch order: gate, tree leaf, commit mutex, undo page. The mutexes of the wait
// graph, of an undo stream and of the log come last. Nothing is held while
// waiting for another transaction.
package mvcc
