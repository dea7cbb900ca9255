package firn_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn"
)

func Example() {
	dir, ctx := ":memory:", context.Background()

	db, err := firn.Open(dir, nil)
	if err != nil {
		panic(err)
	}
	defer db.Close()

	// Serializable, durable, and run again after a conflict.
	err = db.Update(ctx, func(tx *firn.Tx) error {
		users, err := tx.CreateBucketIfNotExists("users")
		if err != nil {
			return err
		}
		return users.Put([]byte("ada"), []byte("Lovelace"))
	})
	if err != nil {
		panic(err)
	}

	// A bucket is also a table. sql.Open("firn", dir) works too.
	var name string
	err = db.SQL().QueryRow("SELECT value FROM users WHERE key = $1", []byte("ada")).Scan(&name)
	fmt.Println(name, err)
	// Output: Lovelace <nil>
}

func ExampleBlob() {
	db, _ := firn.Open(":memory:", nil)
	defer db.Close()
	err := db.Update(context.Background(), func(tx *firn.Tx) error {
		files, err := tx.CreateBucketIfNotExists("files")
		if err != nil {
			return err
		}
		blob := files.Blob([]byte("notes.txt"))
		if _, err := io.Copy(io.NewOffsetWriter(blob, 0), strings.NewReader("fresh snow")); err != nil {
			return err
		}
		if _, err := blob.WriteAt([]byte("dense"), 0); err != nil {
			return err
		}
		_, err = io.Copy(os.Stdout, io.NewSectionReader(blob, 0, firn.MaxValueSize))
		return err
	})
	fmt.Println("", err)
	// Output: dense snow <nil>
}

func ExampleTxOptions_asOf() {
	db, _ := firn.Open(":memory:", &firn.Options{History: 24 * time.Hour})
	defer db.Close()
	ctx := context.Background()
	set := func(value string) {
		_ = db.Update(ctx, func(tx *firn.Tx) error {
			b, _ := tx.CreateBucketIfNotExists("slope")
			return b.Put([]byte("state"), []byte(value))
		})
		time.Sleep(time.Millisecond)
	}
	set("snow")
	earlier := time.Now()
	time.Sleep(time.Millisecond)
	set("ice")

	tx, _ := db.Begin(ctx, firn.TxOptions{AsOf: earlier})
	defer tx.Rollback()
	b, _ := tx.Bucket("slope")
	value, err := b.Get([]byte("state"))
	fmt.Println(string(value), err)
	// Output: snow <nil>
}

func TestTheReadmeShowsTheExampleThatRuns(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	check(t, err)
	examples, err := os.ReadFile("example_test.go")
	check(t, err)
	_, code, _ := strings.Cut(string(readme), "```go")
	code, _, _ = strings.Cut(code, "```")
	squeeze := func(s string) string { return strings.Join(strings.Fields(s), " ") }
	if code = squeeze(code); code == "" || !strings.Contains(squeeze(string(examples)), code) {
		t.Error("the Go code in README.md is not that of Example")
	}
}
