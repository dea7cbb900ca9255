package wal

import (
	"encoding/binary"
	"sync"
)

const (
	// The bounds of [Log.capacity].
	minBuffered = 64 << 10
	maxBuffered = 2 << 20

	// This many buffered bytes, or half of the capacity, are written without waiting
	// for the next tick.
	eagerWrite = 256 << 10

	noFrame = -1
)

// buffer holds the frames that are not written yet. Their checksums are left to
// whoever writes them, outside the mutex.
type buffer struct {
	mu      sync.Mutex
	bytes   []byte
	frame   int  // Where in bytes the frame starts that still takes records, or noFrame.
	end     LSN  // The position after bytes.
	stallAt LSN  // An end from which Admit must take its slow path.
	idle    bool // The background writer sleeps, with no timer.
	dead    bool // Nothing will be written again.
}

// Append adds one record, made of parts, and returns its LSN. It does no I/O and
// never waits for any. It allocates only until the buffer has grown to the load.
func (l *Log) Append(parts ...[]byte) LSN {
	if l.readOnly {
		return l.opened
	}
	size := 0
	for _, part := range parts {
		size += len(part)
	}

	b := &l.buffer
	b.mu.Lock()
	before := len(b.bytes)
	b.add(size, parts)
	end := b.end
	if end >= b.stallAt && !l.stalled.Load() {
		l.stalled.Store(true)
	}
	eager := min(eagerWrite, int(l.capacity/2))
	wake := b.idle || before < eager && len(b.bytes) >= eager
	b.idle = false
	b.mu.Unlock()

	if wake {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
	return end
}

func (b *buffer) add(size int, parts [][]byte) {
	if b.dead {
		b.end += LSN(size) + 1 // The record is lost, but Sync must still fail for it.
		return
	}
	bytes := b.bytes
	if b.frame == noFrame {
		b.frame = len(bytes)
		var header [frameHeaderSize]byte
		bytes = append(bytes, header[:]...)
	}
	bytes = binary.AppendUvarint(bytes, uint64(size))
	for _, part := range parts {
		bytes = append(bytes, part...)
	}
	b.end += LSN(len(bytes) - len(b.bytes))
	b.bytes = bytes
	if len(bytes)-b.frame >= frameTarget {
		b.closeFrame()
	}
}

func (b *buffer) closeFrame() {
	if b.frame != noFrame {
		frame := b.bytes[b.frame:]
		binary.LittleEndian.PutUint32(frame[lengthOffset:], uint32(len(frame)-frameHeaderSize))
		b.frame = noFrame
	}
}

// End returns the LSN of the last record, and makes it a place from which [Open]
// can start. That costs the next record a frame header; to watch the log's
// growth, use [Log.Stats].
func (l *Log) End() LSN {
	b := &l.buffer
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closeFrame()
	return b.end
}

func (b *buffer) position() LSN {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.end
}

// take swaps the buffered frames for an empty buffer. If they reach beyond
// limit it takes nothing and reports false. Either way it returns their end.
func (b *buffer) take(empty []byte, limit LSN) (frames []byte, end LSN, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.end > limit {
		return nil, b.end, false
	}
	b.closeFrame()
	frames, b.bytes = b.bytes, empty
	return frames, b.end, true
}

// sleepAt reports whether the background writer may sleep, because the log still
// ends at end or is dead. The next append then wakes it.
func (b *buffer) sleepAt(end LSN) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.idle = b.end == end || b.dead
	return b.idle
}
