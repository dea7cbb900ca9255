package wal

import "time"

const (
	// Records that nobody syncs are handed to the operating system this often,
	// after which they survive the death of the process.
	writeInterval = 10 * time.Millisecond

	// Their sync starts at most this long after they were appended.
	syncDelay = 100 * time.Millisecond

	// It starts sooner when this much is written, so that no one sync holds up
	// the writes for long.
	maxUnsynced = 4 << 20
)

func (l *Log) writeInBackground() {
	for {
		select {
		case <-l.wake:
			l.writeUntilIdle()
		case <-l.stop:
			return
		}
	}
}

// writeUntilIdle returns when all is synced and a whole tick has passed without
// an append, so that a stream of commits does not wake it anew for each.
func (l *Log) writeUntilIdle() {
	tick := time.NewTicker(writeInterval)
	defer tick.Stop()
	var (
		seen  = l.buffer.position() // The end at the last tick.
		since = time.Now()          // When the oldest unsynced record may have come.
	)
	for {
		select {
		case <-tick.C:
		case <-l.wake:
		case <-l.stop:
			return
		}
		if l.buffer.sleepAt(min(seen, l.durable())) {
			l.vouch()
			return
		}
		now, end := time.Now(), l.buffer.position()
		l.WriteBehind(now.Sub(since) >= syncDelay-writeInterval)
		if l.durable() >= end {
			since = now
		}
		seen = end
	}
}

// vouch puts a seal after the last sync's frames, so that damage to them cannot pass for a
// torn tail. No commit depends on it, so it is not synced. An error poisons the log.
func (l *Log) vouch() {
	l.io.Lock()
	defer l.unlockIO()
	if !l.sealed && l.written == l.durable() && l.chain.failure == nil {
		_, _ = l.chain.WriteAt(newSeal(l.chain.salt, l.written), int64(l.written))
	}
}

// WriteBehind is one round of the background writer, with a sync if that is due. It drops
// its errors. A lack of room is met again by Admit, and any other failure has poisoned the log.
func (l *Log) WriteBehind(due bool) {
	l.io.Lock()
	defer l.unlockIO()
	before := l.written
	if l.write() != nil {
		return
	}
	if due || l.written-l.durable() >= maxUnsynced {
		_ = l.sync()
	}
	if l.written > before {
		_ = l.makeRoom(l.written + l.margin()*3/2) // Ahead of Admit, so that it need not wait.
	}
}
