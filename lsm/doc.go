// Package lsm is the cold tier: immutable runs of rows, kept in pebble. It is an
// engine part, not API.
//
// A run is a key-sorted batch of one table's rows, and a RID is a row's position
// in it. A [Writer] streams a run to disk, and a [Reader] reads it by row or by
// column. A [Searcher] finds the rows with the nearest vectors. Each part of a run is
// one SST under a key prefix of its own:
//
//	meta     the layout (columns and block directory), key filters, dictionaries, bounds, quantizers
//	rows     row blocks of about 12 KiB, column by column inside
//	long     values too long for a row block
//	vectors  one for each vector column: the vectors, end to end
//	codes    beside long vectors: the same, quantized
//	index    one for each local index, in the format of package bitmapidx
//	graph    one for each vector index, in the format of package ann
//
// A part is a list of items, each compressed by itself. Pebble lists the files and
// changes that list atomically, but reads go round it: a part's directory leads to
// an item in one read, and the item into a cache of package blockcache.
//
// Beside the runs lie their dead lists, one part for each table, which grows by
// merge operands.
//
// Invariants:
//  1. Pebble is changed only by ingesting files and excising whole parts, so
//     nothing is flushed, compacted or rewritten. Only dead lists overlap.
//  2. A write that returned nil is durable. One that failed may have happened;
//     [Store.Prune] removes what nobody lists.
//  3. The store does not know who reads a run. Its caller deletes one only when
//     nobody needs it, and a [Hold] puts that off for a backup.
//  4. A part that is missing, damaged or another's is an error, never an empty answer.
//
// docs/runs.md describes the format as a whole.
package lsm
