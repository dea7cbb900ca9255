// Package firn is an embedded database. Rows in use live in a B-link tree on the
// fast disk, and the rest settle by themselves into compressed, indexed runs on a
// cheap one. A query never has to know where a row is.
//
// There are two ways in, onto the same tables. [Open] gives transactions over
// buckets of keys and values. Importing the package also registers the driver
// "firn" for [database/sql], which speaks PostgreSQL's dialect; [DB.SQL] gives the
// same on a database that is already open.
//
// Any number of goroutines may read and write at once. Readers never wait for
// writers, and writers wait only for writers of the same row. A commit that has
// returned survives any crash.
package firn
