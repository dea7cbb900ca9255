package firn_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/firndb/firn"
)

// together runs fn on n goroutines, and fails the test with their errors.
func together(t *testing.T, n int, fn func(worker int) error) {
	t.Helper()
	errs := make([]error, n)
	var wg sync.WaitGroup
	for worker := range n {
		wg.Go(func() { errs[worker] = fn(worker) })
	}
	wg.Wait()
	check(t, errors.Join(errs...))
}

// meanwhile repeats fn on another goroutine until the returned function is called.
func meanwhile(t *testing.T, fn func() error) (stop func()) {
	var stopped atomic.Bool
	var wg sync.WaitGroup
	wg.Go(func() {
		for ; !stopped.Load(); time.Sleep(200 * time.Microsecond) { // The others need a processor too.
			if err := fn(); err != nil {
				t.Error(err)
				return
			}
		}
	})
	return func() {
		stopped.Store(true)
		wg.Wait()
	}
}

func (db testDB) keepFreezing(t *testing.T) (stop func()) {
	return meanwhile(t, func() error { return db.exec("VACUUM FREEZE") })
}

func TestOneContendedKeyLosesNoUpdateAndStarvesNobody(t *testing.T) {
	const workers, rounds = 16, 500
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, 1, number)
	together(t, workers, func(int) error {
		for range rounds {
			attempts := 0
			err := db.update(func(b *firn.Bucket) error {
				attempts++
				return addTo(b, 0, 1)
			})
			// A retry holds the key before it takes its snapshot.
			if err != nil || attempts > 2 {
				return fmt.Errorf("after %d attempts: %w", attempts, err)
			}
		}
		return nil
	})
	check(t, db.view(func(b *firn.Bucket) error {
		n, err := getNumber(b, 0)
		if n != workers*rounds {
			t.Errorf("the counter is %d, want %d", n, workers*rounds)
		}
		return err
	}))
}

func TestASlowScanIsNotStarvedByQuickWriters(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, 1000, number)
	defer meanwhile(t, func() error {
		return db.update(func(b *firn.Bucket) error { return addTo(b, rand.IntN(1000), 1) })
	})()
	attempts := 0
	check(t, db.update(func(b *firn.Bucket) error {
		attempts++
		_, err := countKeys(b)
		time.Sleep(5 * time.Millisecond)
		return errors.Join(err, b.Put([]byte("sum"), nil))
	}))
	if attempts > 12 {
		t.Errorf("it took %d attempts", attempts)
	}
}

func TestWritersOfTheirOwnKeysNeverConflict(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, 32, number)
	defer db.keepFreezing(t)()
	together(t, 32, func(worker int) error {
		for range 200 {
			tx, err := db.Begin(t.Context(), firn.TxOptions{})
			if err != nil {
				return err
			}
			err = inBucket(func(b *firn.Bucket) error { return addTo(b, worker, 1) })(tx)
			if err = errors.Join(err, tx.Commit()); err != nil {
				return err
			}
		}
		return nil
	})
}

// Transfers also renumber accounts, so that rows and index entries come and
// go while every kind of reader adds them up.
func TestTransfersKeepTheirTotalWhileRowsMove(t *testing.T) {
	const accounts, balance = 600, 100
	db := openDB(t, firn.Options{NoSync: true, Memory: 2 << 20, HotSize: 128 << 10, History: firn.Forever})
	check(t, db.update(func(b *firn.Bucket) (err error) {
		for i := 0; i < accounts && err == nil; i++ {
			err = b.Put(number(i), number(balance))
		}
		return err
	}))
	time.Sleep(time.Millisecond)
	opened := time.Now()
	check(t, db.exec("CREATE INDEX ON b (value)"))
	conn := db.SQL()
	defer conn.Close()

	audit := func(how string, sum func() (int, error)) func() {
		return meanwhile(t, func() error {
			if total, err := sum(); err != nil || total != accounts*balance {
				return fmt.Errorf("%s: the total is %d: %w", how, total, err)
			}
			return nil
		})
	}
	byCursor := func(start, step func(*firn.Cursor) bool) func() (int, error) {
		return func() (total int, err error) {
			return total, db.view(func(b *firn.Bucket) error {
				c := b.Cursor()
				for ok := start(c); ok; ok = step(c) {
					total += numberIn(c.Value())
				}
				return c.Err()
			})
		}
	}
	byQuery := func(query string) func() (int, error) {
		return func() (total int, err error) {
			var args []any
			if strings.Contains(query, "$1") {
				args = append(args, opened.Add(rand.N(1+time.Since(opened))))
			}
			rows, err := conn.QueryContext(t.Context(), query, args...)
			if err != nil {
				return 0, err
			}
			defer rows.Close()
			for value := []byte(nil); rows.Next() && rows.Scan(&value) == nil; {
				total += numberIn(value)
			}
			return total, rows.Err()
		}
	}
	defer audit("forward", byCursor((*firn.Cursor).First, (*firn.Cursor).Next))()
	defer audit("backward", byCursor((*firn.Cursor).Last, (*firn.Cursor).Prev))()
	defer audit("scan", byQuery("SELECT value FROM b"))()
	defer audit("index", byQuery(`SELECT value FROM b WHERE value > '\x00'`))()
	defer audit("now", byQuery("SELECT value FROM b FOR SYSTEM_TIME AS OF clock_timestamp()"))()
	defer audit("past", byQuery(`SELECT value FROM b FOR SYSTEM_TIME AS OF $1 WHERE value > '\x00'`))()
	defer db.keepFreezing(t)()

	transfer := func(b *firn.Bucket) error {
		from, to := rand.IntN(2*accounts), rand.IntN(2*accounts)
		amount, err := getNumber(b, from)
		if errors.Is(err, firn.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		if err = addTo(b, to, amount/2); errors.Is(err, firn.ErrNotFound) {
			return errors.Join(b.Delete(number(from)), b.Put(number(to), number(amount)))
		}
		return errors.Join(err, addTo(b, from, -amount/2))
	}
	together(t, 6, func(int) error {
		for db.Stats()["moves.thawed"] < 4*accounts {
			for range 50 {
				if err := db.update(transfer); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

type registerOp struct {
	key, value int
	kind       string // "get", "put" or "add".
}

// Each operation returns what the key held before it.
var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := make([][]porcupine.Operation, registerKeys)
		for _, op := range history {
			key := op.Input.(registerOp).key
			byKey[key] = append(byKey[key], op)
		}
		return byKey
	},
	Init: func() any { return 0 },
	Step: func(state, input, output any) (bool, any) {
		switch op := input.(registerOp); op.kind {
		case "put":
			return true, op.value
		case "add":
			return output == state, state.(int) + op.value
		default:
			return output == state, state
		}
	},
}

const registerKeys = 4

func TestTransactionsAreLinearizable(t *testing.T) {
	for name, noSync := range map[string]bool{"durable": false, "nosync": true} {
		t.Run(name, func(t *testing.T) {
			db := openDB(t, firn.Options{NoSync: noSync})
			db.fill(0, registerKeys, func(int) []byte { return number(0) })
			defer db.keepFreezing(t)()

			var clock atomic.Int64
			var mu sync.Mutex
			var history []porcupine.Operation
			together(t, 6, func(worker int) error {
				for range 300 {
					op := registerOp{rand.IntN(registerKeys), rand.IntN(1 << 30), []string{"get", "get", "put", "add"}[rand.IntN(4)]}
					call := clock.Add(1)
					before, err := db.apply(op)
					if err != nil {
						return err
					}
					mu.Lock()
					history = append(history, porcupine.Operation{ClientId: worker, Input: op, Call: call, Output: before, Return: clock.Add(1)})
					mu.Unlock()
				}
				return nil
			})
			if !porcupine.CheckOperations(registers, history) {
				t.Error("no order of the operations explains their results")
			}
		})
	}
}

func (db testDB) apply(op registerOp) (before int, err error) {
	transact := db.update
	if op.kind == "get" {
		transact = db.view
	}
	err = transact(func(b *firn.Bucket) (err error) {
		if op.kind == "put" {
			return b.Put(number(op.key), number(op.value))
		}
		if before, err = getNumber(b, op.key); err != nil || op.kind == "get" {
			return err
		}
		return b.Put(number(op.key), number(before+op.value))
	})
	return before, err
}

func TestSerializableSeesInsertsIntoEmptyRanges(t *testing.T) {
	for _, ranges := range []string{"empty", "deleted", "cold neighbours", "deleted when cold"} {
		for _, forward := range []bool{true, false} {
			t.Run(fmt.Sprint(ranges, "/forward=", forward), func(t *testing.T) {
				db := openDB(t, firn.Options{NoSync: true})
				check(t, db.update(func(b *firn.Bucket) error {
					return errors.Join(b.Put(number(0), nil), b.Put(number(10), nil), b.Put(number(20), nil))
				}))
				if ranges == "deleted" || ranges == "deleted when cold" {
					db.fill(5, 6, number)
					db.fill(15, 16, number)
				}
				if ranges == "cold neighbours" || ranges == "deleted when cold" {
					db.freeze()
				}
				check(t, db.update(func(b *firn.Bucket) error { return errors.Join(b.Delete(number(5)), b.Delete(number(15))) }))

				tx1, b1 := db.begin(firn.TxOptions{})
				tx2, b2 := db.begin(firn.TxOptions{})
				for i, b := range []*firn.Bucket{b1, b2} {
					c := b.Cursor()
					if forward && !c.Seek(number(10*i+1)) || !forward && (!c.Seek(number(10*i+10)) || !c.Prev()) || numberIn(c.Key())%10 != 0 {
						t.Fatalf("range %d is not empty: %v", i, c.Err())
					}
				}
				check(t, errors.Join(b1.Put(number(15), nil), b2.Put(number(5), nil), tx1.Commit()))
				db.freeze()
				wantError(t, tx2.Commit(), firn.ErrConflict)
			})
		}
	}
}

func TestSerializableCannotDeleteAKeyAndStillSeeIt(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, 1, number)
	_, b := db.begin(firn.TxOptions{})
	check(t, db.update(func(b *firn.Bucket) error { return b.Delete(number(0)) }))
	wantError(t, b.Delete(number(0)), firn.ErrConflict)
}

// A commit is visible before it has stamped its records. Here it stamps a row first
// and the row's index entry last, and the row is frozen in between.
func TestFreezingARowWhoseCommitIsStillStamping(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	check(t, db.exec(`CREATE TABLE t (id int PRIMARY KEY, v int); CREATE INDEX ON t (v);
		CREATE TABLE filler (id int PRIMARY KEY); INSERT INTO t VALUES (1, 10)`))
	committed := make(chan error)
	go func() {
		committed <- db.exec(`BEGIN; SELECT * FROM t FOR UPDATE;
			INSERT INTO filler SELECT * FROM generate_series(1, 400000); UPDATE t SET v = 20; COMMIT`)
	}()
	conn := db.SQL()
	defer conn.Close()
	count := func() (n int) {
		check(t, conn.QueryRowContext(t.Context(), "SELECT count(*) FROM t WHERE v = 20").Scan(&n))
		return n
	}
	for count() == 0 {
		time.Sleep(100 * time.Microsecond)
	}
	check(t, errors.Join(db.exec("VACUUM FREEZE t"), <-committed))
	if n := count(); n != 1 {
		t.Errorf("the index has the row %d times", n)
	}
}

func TestTablesComeAndGoBesideVacuums(t *testing.T) {
	db := openAt(t, ":memory:", firn.Options{})
	defer db.keepFreezing(t)()
	defer db.keepFreezing(t)()
	together(t, 3, func(worker int) (err error) {
		for i := 0; i < 100 && err == nil; i++ {
			err = db.exec(fmt.Sprintf(`CREATE TABLE t%[1]d (a int UNIQUE); INSERT INTO t%[1]d VALUES (1), (2);
				CREATE INDEX x%[1]d ON t%[1]d (a); UPDATE t%[1]d SET a = -a; DROP INDEX x%[1]d; DROP TABLE t%[1]d`, worker))
		}
		return err
	})
	db.await("nothing is left of them", func() bool {
		stats := db.Stats()
		return stats["cold.bytes"] == 0 && stats["hot.live_bytes"] <= 2*16<<10
	})
}

func TestADeadlockFailsOneTransaction(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	var txs [3]*firn.Tx
	var buckets [3]*firn.Bucket
	for i := range txs {
		txs[i], buckets[i] = db.begin(firn.TxOptions{Isolation: firn.ReadCommitted})
		check(t, buckets[i].Put(number(i), nil))
	}
	done := make(chan error)
	for i := range 2 {
		go func() { done <- errors.Join(buckets[i].Put(number(i+1), nil), txs[i].Commit()) }()
	}
	db.awaitWaiters(2)
	wantError(t, buckets[2].Put(number(0), nil), firn.ErrDeadlock)
	check(t, errors.Join(txs[2].Rollback(), <-done, <-done))
}

func TestRowLocksAreGrantedInOrder(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	holder, b := db.begin(firn.TxOptions{})
	check(t, b.Put(number(0), nil))
	const waiters = 8
	granted := make(chan int, waiters)
	for i := range waiters {
		tx, b := db.begin(firn.TxOptions{Isolation: firn.ReadCommitted})
		go func() {
			if b.Put(number(0), nil) == nil {
				granted <- i
			}
			_ = tx.Commit()
		}()
		db.awaitWaiters(int64(i + 1))
	}
	check(t, holder.Commit())
	for want := range waiters {
		if got := <-granted; got != want {
			t.Fatalf("waiter %d came in place %d", got, want)
		}
	}
}

func TestCancellationEndsAWait(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	holder, b := db.begin(firn.TxOptions{})
	check(t, b.Put(number(0), number(1)))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		done <- db.Update(ctx, inBucket(func(b *firn.Bucket) error { return b.Put(number(0), nil) }))
	}()
	db.awaitWaiters(1)
	cancel()
	wantError(t, <-done, context.Canceled)
	check(t, holder.Commit())
}

func TestCloseEndsWorkInFlight(t *testing.T) {
	db := openDB(t, firn.Options{})
	db.fill(0, 10, number)
	holder, b := db.begin(firn.TxOptions{})
	cursor := b.Cursor()
	check(t, b.Put(number(0), number(99)))
	cursor.First()
	waiter := make(chan error)
	go func() { waiter <- db.update(func(b *firn.Bucket) error { return b.Put(number(0), nil) }) }()
	db.awaitWaiters(1)

	check(t, db.Close())
	wantError(t, <-waiter, firn.ErrClosed)
	if cursor.Next() {
		t.Error("a cursor moved after Close")
	}
	wantError(t, cursor.Err(), firn.ErrClosed)
	wantError(t, holder.Commit(), firn.ErrClosed)
	wantError(t, db.view(nil), firn.ErrClosed)

	check(t, openAt(t, db.dir, firn.Options{}).view(func(b *firn.Bucket) error {
		n, err := getNumber(b, 0)
		if n != 0 {
			t.Errorf("an uncommitted value, %d, survived", n)
		}
		return err
	}))
}
