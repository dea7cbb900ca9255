// Package dberr defines the one error type that leaves the database.
//
// Every error carries PostgreSQL's SQLSTATE for its cause. Two errors match
// under [errors.Is] when their codes are equal, so a sentinel is only a code.
package dberr

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
)

// Error is a failure with a SQLSTATE.
type Error struct {
	Code     Code
	Message  string
	Position int      // 1-based byte offset into the statement's text, or 0.
	Details  []string // Further lines, each fit to be shown as it is.

	suggestion string
	cause      error
}

// maxMessage keeps a message short that quotes what the user gave.
const maxMessage = 2000

// New formats an error. A %w verb keeps its operand as the cause.
func New(code Code, format string, args ...any) *Error {
	err := fmt.Errorf(format, args...)
	return &Error{Code: code, Message: abridge(err.Error()), cause: errors.Unwrap(err)}
}

// abridge cuts out the middle, since a message says what is wrong at its start or its end.
func abridge(message string) string {
	if len(message) <= maxMessage {
		return message
	}
	const kept = maxMessage / 8
	return strings.ToValidUTF8(message[:kept], "") + " ... " + strings.ToValidUTF8(message[len(message)-kept:], "")
}

// Corrupt reports stored bytes that fail a check. The message names the file or
// the structure.
func Corrupt(format string, args ...any) *Error {
	return New(DataCorrupted, format, args...)
}

// Unsupported refuses a feature by name.
func Unsupported(feature string) *Error {
	return New(FeatureNotSupported, "%s is not supported", feature)
}

// From gives a code to an error from the operating system, a context or a
// library. It returns nil, and errors that already have a code, unchanged.
func From(err error) error {
	switch {
	case err == nil || CodeOf(err) != "":
		return err
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return New(QueryCanceled, "statement canceled: %w", err)
	case errors.Is(err, syscall.ENOSPC):
		return New(DiskFull, "%w", err)
	default:
		return New(IOError, "%w", err)
	}
}

// CodeOf returns the code of the first Error in err's chain, or "".
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

// At returns a copy of e that points at a 0-based byte offset of the statement.
func (e *Error) At(offset int) *Error {
	located := *e
	located.Position = offset + 1
	return &located
}

func (e *Error) Error() string {
	if e.Position > 0 {
		return fmt.Sprintf("%s (at position %d)", e.Message, e.Position)
	}
	if len(e.Details) > 0 {
		return e.Message + ":\n" + strings.Join(e.Details, "\n")
	}
	return e.Message
}

// SQLState returns the five-character code.
func (e *Error) SQLState() string { return string(e.Code) }

// SQLPosition returns the position, for callers who know only an interface.
func (e *Error) SQLPosition() int { return e.Position }

// Unwrap returns the cause, if there is one.
func (e *Error) Unwrap() error { return e.cause }

// Is reports whether target is an Error with the same code.
func (e *Error) Is(target error) bool {
	other, ok := target.(*Error)
	return ok && other.Code == e.Code
}
