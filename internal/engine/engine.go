// Package engine assembles a database: it opens, recovers, checkpoints and closes
// the tiers, and owns the catalog and the background workers.
//
// A database is a directory:
//
//	FIRN    its identity, and where the cold tier is
//	LOCK    held by the process that has it open
//	pages   the hot tier
//	log/    what has happened since the last checkpoint
//	tmp/    what sorts and hashes spill
//	cold/   the cold tier, unless it is elsewhere
package engine

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
	"github.com/firndb/firn/tiering"
)

// Engine is an open database. It is safe for concurrent use.
type Engine struct {
	options  Options
	home     home
	inMemory bool

	lock  io.Closer
	pool  *bufpool.Pool
	log   *wal.Log
	cold  *lsm.Store
	hot   *mvcc.Manager
	store *tiering.Store

	names     *mvcc.Tree              // The stored catalog.
	catalog   atomic.Pointer[catalog] // The newest one; replaced under the commit mutex.
	graveyard graveyard

	sessions     sessions
	checkpoints  checkpointer
	drain        drainState
	limits       limits
	paced        atomic.Int64 // Nanoseconds that writers have slept.
	purger       *worker
	mover        *worker
	merger       *worker
	placer       *worker
	checkpointer *worker
	tuner        *tuner
	expiry       *time.Timer
	backingUp    chan struct{} // Admits one backup at a time.

	// calls is held shared by what uses the tiers outside a transaction.
	calls   sync.RWMutex
	life    context.Context //nolint:containedctx // It ends when Close begins.
	endLife context.CancelFunc
	closing sync.Once
}

// ErrClosed reports the use of a database, or of its transactions, after Close.
var ErrClosed = dberr.New(dberr.ConnectionClosed, "the database is closed")

// Close rolls back what is open, brings the hot tier within its size, and takes a
// checkpoint, so that the next Open has nothing to redo. Whatever fails, nothing
// committed is lost. Later calls do nothing.
func (e *Engine) Close() (err error) {
	e.closing.Do(func() {
		e.endLife()
		e.hot.Interrupt()
		e.sessions.closeAll()
		e.calls.Lock()
		defer e.calls.Unlock()
		e.tuner.wait()
		if !e.options.ReadOnly {
			e.stopWorkers()
			e.settleSequences()
			err = e.finishUpkeep()
		}
		err = dberr.From(errors.Join(err, e.release()))
	})
	return err
}

// release closes whichever parts are open.
func (e *Engine) release() (err error) {
	if e.log != nil {
		err = e.log.Close()
	}
	if e.cold != nil {
		err = errors.Join(err, e.cold.Close())
	}
	if e.pool != nil {
		err = errors.Join(err, e.pool.Close())
	}
	return errors.Join(err, e.lock.Close())
}

// call runs fn unless the database is closed. Closing cancels its context.
func (e *Engine) call(ctx context.Context, fn func(context.Context) error) error {
	e.calls.RLock()
	defer e.calls.RUnlock()
	if e.life.Err() != nil {
		return ErrClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()
	err := fn(ctx)
	if errors.Is(err, context.Canceled) && e.life.Err() != nil {
		return ErrClosed
	}
	return dberr.From(err)
}
