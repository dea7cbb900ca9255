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
	woken  atomic.Bool
	parked atomic.Bool // Its job is held up, and it has stopped asking.
	bell   chan struct{}
	done   chan struct{}
}

// job does some upkeep, and reports whether it should run again even if nothing
// else happens: because a reader held it up, say. That lasts for [maxRepeats] rounds.
type job func(context.Context) (again bool, err error)

const (
	maxWorkerPause = time.Second

	// maxRepeats is how often a job runs without news, over some five seconds. After
	// that, only the end of a reader can change its answer: see [worker.resume].
	maxRepeats = 12
)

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

// resume wakes a worker that has parked. It costs one load if it has not.
func (w *worker) resume() {
	if w != nil && w.parked.Load() {
		w.wake()
	}
}

// readerEnded is called once a view or a cold set has been let go of.
func (e *Engine) readerEnded() {
	e.purger.resume()
	e.mover.resume()
}

// employ starts a worker, unless a simulator calls its job.
func (e *Engine) employ(w *worker, name string, rest time.Duration, do job) {
	if e.options.World.Simulated() {
		close(w.done)
		return
	}
	go w.run(e.life, e.options.Logger.With("job", name), rest, do)
}

// run repeats a job until ctx ends, resting between rounds so that work gathers.
// The rests grow while the job fails, or finds nothing new to do.
func (w *worker) run(ctx context.Context, logger *slog.Logger, rest time.Duration, do job) {
	defer close(w.done)
	var retry <-chan time.Time
	for pause, repeats := rest, 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-w.bell:
		case <-retry:
		}
		news := w.woken.Swap(false)
		if repeats++; news {
			repeats = 0
		}
		last := repeats >= maxRepeats
		w.parked.Store(last) // Before the job looks, or it could miss a reader's end.
		again, err := do(ctx)
		w.parked.Store(last && again)
		if ctx.Err() != nil {
			return
		}
		if pause = min(2*pause, maxWorkerPause); news && err == nil {
			pause = rest
		}
		if retry = nil; again && !last || err != nil {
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
