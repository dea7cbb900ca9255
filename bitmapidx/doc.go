// Package bitmapidx builds and reads a run's local indexes, which map each
// index key to a RID-list: the positions of the rows that have it. It is an
// engine part, not API.
//
// An index is a series of pages in key order. Whoever stores them finds a page
// by its last key, and checksums it. A page is a series of entries:
//
//	entry: | bytes shared with the key before | length | rest of the key | list |
//
//	list:  | rid<<2 | 0 |                                   one row
//	       | length<<2 | 1 | first RID, then the gaps |     a few rows
//	       | length<<2 | 2 | a portable roaring bitmap |    many
//
// All numbers are uvarints, and lengths are in bytes.
package bitmapidx
