package firn

import (
	"context"
	"log/slog"
	"time"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
)

// Options configures [Open]. The zero value is durable and needs no tuning.
type Options struct {
	// Cold is the directory of the cold tier, by default DIR/cold. The database
	// remembers it. To move the tier, close the database, move the directory, and
	// name its new place here once.
	Cold string

	// Memory is the budget, in bytes, for caches and working memory. Zero means
	// 256 MiB.
	Memory int64

	// HotSize is the budget, in bytes, for the page file. Rows move to the cold
	// tier to keep it. Zero means 1 GiB.
	HotSize int64

	// Goal says what the database favours as it tunes itself. Empty means
	// [GoalBalanced]. It is not remembered, and may differ from one Open to the next.
	Goal Goal

	// History is how long the tables and buckets created from now on keep their past
	// versions: not at all, for a duration, or [Forever]. Each remembers its own,
	// which SQL's ALTER TABLE changes.
	History time.Duration

	// NoSync lets every commit return before it is on the disk. A crash then loses
	// at most the last moments' commits, whole and newest first.
	NoSync bool

	// ReadOnly opens an existing database without changing a file. Any number of
	// processes may do so at once, while none has it open for writing.
	ReadOnly bool

	// AllowFiles lets the SQL of [DB.SQL] name files, to read or write with COPY, with
	// all the rights of the process. Leave it off where the text of a statement
	// may come from outside.
	AllowFiles bool

	// Logger receives the failures of background work. Nil discards them.
	Logger *slog.Logger
}

// Goal is what a database tunes itself for. It changes speed and size, never an answer.
type Goal string

// The goals.
const (
	// GoalBalanced weighs reads, writes and space alike.
	GoalBalanced Goal = "balanced"
	// GoalReads pays for faster reads with more merging and a larger cold tier.
	GoalReads Goal = "reads"
	// GoalWrites writes least, and leaves reads more runs to consult.
	GoalWrites Goal = "writes"
	// GoalSpace keeps the cold tier smallest, and pays with CPU time and merging.
	GoalSpace Goal = "space"
)

// Forever is the [Options.History] that never expires.
const Forever = schema.Forever

// DB is an open database. It is safe for concurrent use.
type DB struct {
	engine     *engine.Engine
	allowFiles bool
}

// Open opens the database in a directory, creating both if need be, and recovers
// it after a crash. The name ":memory:" gives a new database that lives in memory.
// If the database is open elsewhere, Open fails at once with [ErrInUse].
func Open(dir string, options *Options) (*DB, error) {
	var o Options
	if options != nil {
		o = *options
	}
	if dir == ":memory:" {
		dir = ""
	}
	e, err := engine.Open(dir, engine.Options{
		Cold: o.Cold, Memory: o.Memory, HotSize: o.HotSize, Goal: engine.Goal(o.Goal), History: o.History,
		NoSync: o.NoSync, ReadOnly: o.ReadOnly, Logger: o.Logger,
	})
	if err != nil {
		return nil, err
	}
	return &DB{engine: e, allowFiles: o.AllowFiles}, nil
}

// Close rolls back the transactions that are still open, whose later calls fail
// with [ErrClosed], and closes the database. A second call does nothing.
func (db *DB) Close() error { return db.engine.Close() }

// Stats returns the figures of the view firn_stats, by name.
func (db *DB) Stats() map[string]int64 {
	stats := map[string]int64{}
	for _, s := range db.engine.Stats() {
		stats[s.Name] = s.Value
	}
	return stats
}

// Check verifies the checksums of every file and the structure of every table, while
// work goes on. If it finds faults, its error lists them, one on each line, and matches
// [ErrCorrupt].
func (db *DB) Check(ctx context.Context) error {
	_, err := db.engine.Check(ctx)
	return err
}

// Backup copies the database, with both tiers and all history, to a new or empty
// directory, while other work goes on. The copy holds what was committed at one instant
// during the call, needs no file outside that directory, and opens as a database. It is
// durable when Backup returns, and removed if Backup fails.
func (db *DB) Backup(ctx context.Context, dir string) error { return db.engine.Backup(ctx, dir) }

// Begin starts a transaction and takes its snapshot. The caller ends it with
// [Tx.Commit] or [Tx.Rollback]. Once ctx is done, the transaction's calls fail,
// and so does its commit.
func (db *DB) Begin(ctx context.Context, options TxOptions) (*Tx, error) {
	return db.begin(ctx, options, &engine.Retry{})
}

func (db *DB) begin(ctx context.Context, o TxOptions, retry *engine.Retry) (*Tx, error) {
	tx := &Tx{ctx: ctx}
	err := db.engine.BeginIn(&tx.tx, engine.TxOptions{
		Isolation: engine.Isolation(o.Isolation), ReadOnly: o.ReadOnly, NoSync: o.NoSync, Untracked: o.NoTracking, AsOf: o.AsOf,
	})
	if err != nil {
		return nil, err
	}
	if o.Name != "" {
		tx.tx.SetName(new(o.Name))
		tx.tx.SetStarted(time.Now().UnixMicro())
	}
	if err = retry.Prepare(ctx, &tx.tx); err == nil {
		err = tx.tx.TakeSnapshot(ctx)
	}
	if err != nil {
		_ = tx.Rollback() // It fails only if Close has done it.
		return nil, err
	}
	return tx, nil
}

// View runs fn in a read-only transaction. It never waits for a writer, and never
// fails with a conflict.
func (db *DB) View(ctx context.Context, fn func(*Tx) error) error {
	return db.run(ctx, TxOptions{ReadOnly: true}, &engine.Retry{}, fn)
}

// Update runs fn in a serializable transaction, and commits if fn returns nil.
// After a conflict or a deadlock it runs fn again, so fn should have no other
// effects that cannot be repeated. Retries wait their turn: none starves.
func (db *DB) Update(ctx context.Context, fn func(*Tx) error) error {
	var retry engine.Retry
	for {
		if err := db.run(ctx, TxOptions{}, &retry, fn); !retry.Again(err) {
			return err
		}
	}
}

func (db *DB) run(ctx context.Context, o TxOptions, retry *engine.Retry, fn func(*Tx) error) error {
	tx, err := db.begin(ctx, o, retry)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It is for errors and panics; after a commit it has nothing to do.
	if err := fn(tx); err != nil {
		return err
	}
	return tx.Commit()
}
