// Package faults has no code: its tests fail the disk under a whole database, fill real
// file systems, and close the database under its users.
package faults
