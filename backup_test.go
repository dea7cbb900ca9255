package firn_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn"
)

func wantState(t *testing.T, err error, state string) {
	t.Helper()
	if e, ok := errors.AsType[firn.Error](err); !ok || e.SQLState() != state {
		t.Fatalf("got %v, want SQLSTATE %s", err, state)
	}
}

func TestBackupsDuringTransfersKeepTheTotal(t *testing.T) {
	const accounts, deleted, balance = 2000, 200, 100
	cold := t.TempDir()
	db := openDB(t, firn.Options{Cold: cold, Memory: 4 << 20, HotSize: 256 << 10, NoSync: true})
	db.fill(0, accounts+deleted, func(int) []byte { return number(balance) })
	db.freeze()
	db.fill(accounts, accounts+deleted/2, func(int) []byte { return number(1) }) // Half are deleted hot.
	check(t, db.update(func(b *firn.Bucket) (err error) {
		for i := accounts; i < accounts+deleted && err == nil; i++ {
			err = b.Delete(number(i))
		}
		return err
	}))

	ctx, stop := context.WithCancel(t.Context())
	var work sync.WaitGroup
	repeat := func(step func() error) {
		work.Go(func() {
			for ctx.Err() == nil {
				if err := step(); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for range 2 {
		repeat(func() error {
			return db.update(func(b *firn.Bucket) error {
				return errors.Join(addTo(b, rand.IntN(accounts), 1), addTo(b, rand.IntN(accounts), -1))
			})
		})
	}
	repeat(func() error { return db.exec("VACUUM FREEZE") })
	backups := make([]string, 4)
	for i := range backups {
		backups[i] = filepath.Join(t.TempDir(), "new", "backup")
		if err := db.Backup(t.Context(), backups[i]); err != nil {
			t.Error(err)
		}
	}
	stop()
	work.Wait()
	check(t, db.Close())
	check(t, os.RemoveAll(cold))

	for _, dir := range backups {
		rows, total := 0, 0
		check(t, openAt(t, dir, firn.Options{}).view(func(b *firn.Bucket) error {
			c := b.Cursor()
			for ok := c.First(); ok; ok = c.Next() {
				rows, total = rows+1, total+numberIn(c.Value())
			}
			return c.Err()
		}))
		if rows != accounts || total != accounts*balance {
			t.Errorf("a backup has %d accounts with %d in all", rows, total)
		}
	}
}

func TestABackupHasTheSameHistory(t *testing.T) {
	type version struct {
		qty  int
		from time.Time
	}
	versions := func(db *sql.DB) (all []version) {
		rows, err := db.QueryContext(t.Context(), "SELECT qty, _valid_from FROM stock FOR SYSTEM_TIME ALL ORDER BY 2")
		check(t, err)
		defer rows.Close()
		for rows.Next() {
			var v version
			check(t, rows.Scan(&v.qty, &v.from))
			all = append(all, v)
		}
		check(t, rows.Err())
		return all
	}
	db := openAt(t, ":memory:", firn.Options{})
	check(t, db.exec("CREATE TABLE stock (id int PRIMARY KEY, qty int) WITH (history = 'forever')"))
	check(t, db.exec("INSERT INTO stock VALUES (1, 0)"))
	for qty := 1; qty < 3; qty++ {
		check(t, db.exec("VACUUM FREEZE"))
		check(t, db.exec(fmt.Sprint("UPDATE stock SET qty = ", qty)))
	}
	dir := filepath.Join(t.TempDir(), "it's a backup")
	_, err := db.SQL().ExecContext(t.Context(), "BACKUP TO $1", dir)
	check(t, err)

	restored := openAt(t, dir, firn.Options{}).SQL()
	want := versions(db.SQL())
	if got := versions(restored); len(want) != 3 || !slices.Equal(got, want) {
		t.Fatalf("the backup has %v, and the original %v", got, want)
	}
	for _, v := range want {
		var qty int
		check(t, restored.QueryRowContext(t.Context(), "SELECT qty FROM stock FOR SYSTEM_TIME AS OF $1", v.from).Scan(&qty))
		if qty != v.qty {
			t.Errorf("as of %v the backup has %d, not %d", v.from, qty, v.qty)
		}
	}
}

func TestABackupReplacesNothing(t *testing.T) {
	dir, taken := t.TempDir(), t.TempDir()
	db := openAt(t, dir, firn.Options{})
	letter := filepath.Join(taken, "letter")
	check(t, os.WriteFile(letter, []byte("dear"), 0o600))
	wantState(t, db.Backup(t.Context(), taken), "58P02")
	wantState(t, db.Backup(t.Context(), dir), "58P02")
	wantState(t, db.Backup(t.Context(), letter), "58030")
	wantState(t, db.Backup(t.Context(), ""), "22023")
	wantState(t, db.Backup(t.Context(), filepath.Join(dir, "tmp", "backup")), "22023")
	wantState(t, db.exec("BEGIN; BACKUP TO 'x'"), "25001")
	if left, _ := os.ReadDir(taken); len(left) != 1 {
		t.Errorf("the directory now holds %v", left)
	}

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	empty := t.TempDir()
	wantError(t, db.Backup(cancelled, empty), context.Canceled)
	check(t, db.Backup(t.Context(), empty))
}
