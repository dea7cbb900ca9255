package firn_test

import (
	"database/sql"
	"testing"

	"github.com/firndb/firn"
)

func TestBucketsCannotTakeTheNamesOfViews(t *testing.T) {
	db := openDB(t, firn.Options{})
	for _, name := range []string{"firn_stats", "firn_tables", "firn_indexes", "firn_runs", "firn_transactions"} {
		err := db.Update(t.Context(), func(tx *firn.Tx) error {
			_, err := tx.CreateBucketIfNotExists(name)
			return err
		})
		if sqlStateOf(err) != "42P07" {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestStatsNameAForgottenTransaction(t *testing.T) {
	db := openDB(t, firn.Options{})
	tx, _ := db.begin(firn.TxOptions{ReadOnly: true, Name: "export\xff"})
	db.fill(0, 10, number)
	pool := db.SQL()
	defer pool.Close()
	var name string
	const query = "SELECT application_name FROM firn_transactions WHERE transaction_id = $1 AND snapshot_at <= started_at"
	check(t, pool.QueryRow(query, db.Stats()["purge.oldest_transaction_id"]).Scan(&name))
	if name != "export?" {
		t.Errorf("the oldest transaction is %q", name)
	}
	check(t, tx.Rollback())
	if open := db.Stats()["transactions.open"]; open != 0 {
		t.Errorf("%d transactions are open", open)
	}
}

func TestDataSourceGivesSessionsTheirDefaults(t *testing.T) {
	tx := openPool(t, ":memory:?application_name=shop").begin(sql.TxOptions{})
	for _, reset := range []string{"RESET application_name", "RESET ALL", "SET application_name TO DEFAULT"} {
		tx.want("shop", "SELECT application_name FROM firn_transactions")
		tx.exec("SET application_name = ''")
		tx.want("0", "SELECT count(application_name) FROM firn_transactions")
		tx.exec(reset)
	}
	tx.want("shop", "SHOW application_name")
}

func TestViewsShowWhatThePlacerDid(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, trackedKeys, number)
	pool := db.SQL()
	defer pool.Close()
	await := func(condition string, meanwhile func()) {
		db.await(condition, func() (met bool) {
			meanwhile()
			check(t, pool.QueryRow("SELECT "+condition+" FROM firn_tables").Scan(&met))
			return met
		})
	}
	readAll := func() {
		for key := range trackedKeys {
			check(t, db.view(func(b *firn.Bucket) error { _, err := getNumber(b, key); return err }))
		}
	}

	// Nothing but the commit wakes the mover.
	check(t, db.exec("ALTER TABLE b SET (tier = 'cold')"))
	await("hot_rows = 0 AND cold_rows = 50", func() {})
	check(t, db.exec("ALTER TABLE b RESET (tier)"))
	await("pinned_rows = 50 AND pinned_bytes > 0 AND live_rows = 50", readAll)
	readAll()
	if s := db.Stats(); s["pinned.rows"] != trackedKeys || s["reads.pinned"] == 0 {
		t.Errorf("%d rows are pinned, and served %d reads", s["pinned.rows"], s["reads.pinned"])
	}
	check(t, db.exec("ALTER TABLE b SET (tier = 'hot')"))
	await("hot_rows = 50 AND cold_rows = 0 AND pinned_rows = 0", func() {})
}
