package tiering

import (
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
)

// Scan says which rows and columns to read. Every restriction is exact, and they
// all hold together.
type Scan struct {
	Columns []schema.ColumnID
	Index   *schema.Index // What Spans and Order refer to; nil for the primary key.
	Spans   []row.Span    // Sorted and disjoint. Nil is everything.
	Order   Order
	Match   *Match // Only without an Index.
	Where   []Condition

	// FirstRows, if not zero, is how few rows of an ordered scan may be all that is read.
	FirstRows int

	transient   bool // As in [lsm.Reader].
	pinsAreCold bool // The tier column says where a row lives, whatever copies it has.
	wholeTable  bool // A serializable transaction notes the table as read, and no row.
	// set is one that is held, to read in the place of the current one. A Scanner has its
	// own here, until it is closed.
	set *coldSet
}

// Order is the order of a scan's rows.
type Order uint8

// The orders. Rows with equal index keys come in any order.
const (
	Unordered Order = iota
	Forward
	Backward
)

// Match combines indexes. It is the rows with a key in Spans of Index, or those
// that match All of its parts, or Any. There is no NOT: in SQL it drops NULLs too,
// so it is the other spans. The most selective part of an All is best put first.
type Match struct {
	Index    *schema.Index // Nil for the primary key.
	Spans    []row.Span    // Sorted and disjoint. Nil is nothing.
	All, Any []Match
}

// Condition restricts a declared column other than a vector, or the stamp, which
// need not be among the scan's columns. Runs and blocks that cannot meet it are
// never read.
type Condition struct {
	Column schema.ColumnID
	Ranges []Range // The value lies in one of these, which are sorted and disjoint,
	Null   bool    // or it is NULL and this is set.
}

// Range is the values between two of a column's type. A NULL bound is no bound.
type Range = lsm.Range
