// Package progress lets long jobs say how far they are, to whoever cares.
//
// A job counts, and a watcher looks when it likes: so a job never waits for a
// terminal, and one that nobody watches pays for a nil check.
package progress

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"
)

// Unit is what a [Task] counts.
type Unit uint8

// The units.
const (
	Bytes Unit = iota
	Rows
)

// Board shows the task that the work under one context is doing.
type Board struct {
	current  atomic.Pointer[Task]
	followed atomic.Pointer[Board]
}

type boardKey struct{}

// Watch returns a context whose tasks appear on the board.
func Watch(ctx context.Context) (context.Context, *Board) {
	b := new(Board)
	return b.Attach(ctx), b
}

// Attach is [Watch] for a board that exists.
func (b *Board) Attach(ctx context.Context) context.Context {
	return context.WithValue(ctx, boardKey{}, b)
}

// Follow makes the context's board show another's tasks before its own, until stop. It
// is for a job whose work a background worker may get to first.
func Follow(ctx context.Context, other *Board) (stop func()) {
	b, ok := ctx.Value(boardKey{}).(*Board)
	if !ok {
		return func() {}
	}
	b.followed.Store(other)
	return func() { b.followed.Store(nil) }
}

// Current returns the innermost task that has not ended, or nil.
func (b *Board) Current() *Task {
	if other := b.followed.Load(); other != nil {
		return cmp.Or(other.current.Load(), b.current.Load())
	}
	return b.current.Load()
}

// Task is one stage of a job. Its methods are safe for concurrent use, and those
// that report do nothing on a nil task.
type Task struct {
	Name    string // Such as "building index users_name_idx". It may hold users' text.
	Unit    Unit
	Total   int64 // An estimate, which Count may pass. Zero if unknown.
	Started time.Time

	count atomic.Int64
	board *Board
	outer *Task
}

// Start puts a task on the context's board until End, or returns nil if there is no
// board. Tasks nest: the one that started last ends first.
func Start(ctx context.Context, name string, unit Unit, total int64) *Task {
	b, _ := ctx.Value(boardKey{}).(*Board)
	if b == nil {
		return nil
	}
	t := &Task{Name: name, Unit: unit, Total: total, Started: time.Now(), board: b, outer: b.current.Load()}
	b.current.Store(t)
	return t
}

// Running returns the innermost task on the context's board, or nil. It is for a step
// that counts towards whichever job called it.
func Running(ctx context.Context) *Task {
	if b, ok := ctx.Value(boardKey{}).(*Board); ok {
		return b.current.Load()
	}
	return nil
}

// Add reports n more units as done.
func (t *Task) Add(n int64) {
	if t != nil {
		t.count.Add(n)
	}
}

// End takes the task off the board.
func (t *Task) End() {
	if t != nil {
		t.board.current.CompareAndSwap(t, t.outer)
	}
}

// Count returns how many units are done.
func (t *Task) Count() int64 { return t.count.Load() }
