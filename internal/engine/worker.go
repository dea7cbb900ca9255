package engine

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"
)

// worker runs a background job when it is woken. With nothing to do it has no
// timer, so an idle database uses no CPU.
type worker struct {
	woken atomic.Bool
	bell  chan struct{}
	done  chan struct{}
}

// job does some upkeep, and reports whether it should run again even if nothing
// else happens: because a reader held it up, say.
type job func(context.Context) (again bool, err error)

const maxWorkerPause = time.Second

func newWorker() *worker { return &worker{bell: make(chan struct{}, 1), done: make(chan struct{})} }

// wake is cheap enough to call for each write. A nil worker ignores it.
func (w *worker) wake() {
	if w != nil && !w.woken.Load() && w.woken.CompareAndSwap(false, true) {
		select {
		case w.bell <- struct{}{}:
		default:
		}
	}
}

// run repeats a job until ctx ends, resting between rounds so that work gathers.
// The rests grow while the job fails, or finds nothing new to do.
func (w *worker) run(ctx context.Context, logger *slog.Logger, rest time.Duration, do job) {
	defer close(w.done)
	var retry <-chan time.Time
	for pause := rest; ; {
		select {
		case <-ctx.Done():
			return
		case <-w.bell:
		case <-retry:
		}
		news := w.woken.Swap(false)
		again, err := do(ctx)
		if ctx.Err() != nil {
			return
		}
		if pause = min(2*pause, maxWorkerPause); news && err == nil {
			pause = rest
		}
		if retry = nil; again || err != nil {
			retry = time.After(pause)
		}
		if err != nil {
			logger.Error("background work failed, and will be tried again", "error", err)
			sleep(ctx, pause)
		} else {
			sleep(ctx, rest)
		}
	}
}

func (w *worker) wait() { <-w.done }

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
