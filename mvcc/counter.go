package mvcc

import (
	"math"
	"sync"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/wal"
)

// counter hands out numbers that no crash can make it repeat, outside any
// transaction. The log holds a position ahead of them, and recovery resumes there.
// A commit follows the record that covers its numbers, and so makes it durable.
type counter struct {
	mu           sync.Mutex
	at, reserved Position
	steps        schema.Steps // Those that lead from at to reserved,
	left         int          // and how many of them.
	logged       wal.LSN      // The end of the record with reserved.
}

// Position is where a tree's counter stands.
type Position struct {
	Value int64
	Fresh bool // Value is the next number, not the last.
}

func (p Position) next(steps schema.Steps) (_ Position, ok bool) {
	if p.Fresh {
		return Position{Value: p.Value}, true
	}
	value, ok := steps.After(p.Value)
	return Position{Value: value}, ok
}

func (p Position) append(b []byte) []byte {
	return codec.AppendBool(codec.AppendUint(b, uint64(p.Value)), p.Fresh)
}

func (c *counter) restore(r *codec.Reader) {
	c.reserved = Position{int64(r.Uint()), r.Bool()}
	c.at = c.reserved
}

// How many numbers one record reserves, and a crash may skip. Users see a sequence's.
const (
	numberStride   = 1024
	sequenceStride = 32
)

// NextNumber returns a positive number that this tree has not given out before.
// A crash may skip some.
func (t *Tree) NextNumber() uint64 {
	t.counter.mu.Lock()
	defer t.counter.mu.Unlock()
	t.step(schema.Steps{Increment: 1, Max: math.MaxInt64}, numberStride)
	return uint64(t.counter.at.Value)
}

// Numbered reports whether [Tree.NextNumber] may ever have been called.
func (t *Tree) Numbered() bool {
	at, _ := t.Position()
	return at.Value > 0
}

// Draw fills values with a sequence's next ones, or as many as it has left. They
// are safe from a crash once the log is durable up to logged.
func (t *Tree) Draw(steps schema.Steps, values []int64) (n int, logged wal.LSN) {
	c := &t.counter
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; n < len(values) && t.step(steps, sequenceStride); n++ {
		values[n] = c.at.Value
	}
	return n, c.logged
}

// step moves the counter on, if it can. The caller holds its mutex.
func (t *Tree) step(steps schema.Steps, stride int) bool {
	c := &t.counter
	next, ok := c.at.next(steps)
	if !ok {
		return false
	}
	if c.left == 0 || c.steps != steps {
		ahead, left := next, 1
		for ; left < stride; left++ {
			further, ok := ahead.next(steps)
			if !ok {
				break
			}
			ahead = further
		}
		c.steps = steps
		t.reserve(ahead, left)
	}
	c.at = next
	c.left--
	return true
}

func (t *Tree) reserve(p Position, left int) {
	c := &t.counter
	c.reserved, c.left = p, left
	c.logged = t.m.log.Append(p.append(startRecord(recordReserve, t.id)))
}

// Position returns where the counter stands, and how many more numbers are reserved.
func (t *Tree) Position() (at Position, reserved int) {
	t.counter.mu.Lock()
	defer t.counter.mu.Unlock()
	return t.counter.at, t.counter.left
}

// SetPosition moves the counter, and returns the end of the record that says so.
func (t *Tree) SetPosition(p Position) wal.LSN {
	c := &t.counter
	c.mu.Lock()
	defer c.mu.Unlock()
	c.at = p
	t.reserve(p, 0)
	return c.logged
}
