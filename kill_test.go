package firn_test

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"

	"github.com/firndb/firn"
)

const (
	victimDirVariable = "FIRN_TEST_VICTIM_DIR"
	victimWriters     = 4
	victimKeys        = 50 // In each commit.
)

var victimOptions = firn.Options{Memory: 2 << 20, HotSize: 256 << 10}

// A writer's commit n sets its counter to n, and a window of keys to a value made
// from n. The windows overlap, so rows go cold, thaw and change again.
func victimKey(writer, n, i int) []byte { return number(writer<<32 | (n*victimKeys/2+i)%600) }

func victimCounter(writer int) int { return 1<<40 | writer }

// runVictim writes, and prints each acknowledged commit, until it is killed. One
// large transaction never commits.
func runVictim(t *testing.T, dir string) {
	db := openAt(t, dir, victimOptions)
	_, open := db.begin(firn.TxOptions{Isolation: firn.ReadCommitted})
	go func() {
		for i := 0; i < 2000 && open.Put(number(1<<41|i), noise(i, 300)) == nil; {
			i++
		}
	}()
	together(t, victimWriters, func(writer int) error {
		for {
			var n int
			err := db.update(func(b *firn.Bucket) (err error) {
				n, err = getNumber(b, victimCounter(writer))
				n++
				for i := 0; i < victimKeys && err == nil; i++ {
					err = b.Put(victimKey(writer, n, i), noise(n, 100))
				}
				return errors.Join(err, b.Put(number(victimCounter(writer)), number(n)))
			})
			if err != nil {
				return err
			}
			fmt.Println(writer, n)
		}
	})
}

func TestAKilledWriterLosesNoAcknowledgedCommit(t *testing.T) {
	if dir := os.Getenv(victimDirVariable); dir != "" {
		runVictim(t, dir)
		return
	}
	db := openDB(t, victimOptions)
	db.fill(victimCounter(0), victimCounter(victimWriters), func(int) []byte { return number(0) })
	check(t, db.Close())

	var acknowledged [victimWriters]int
	for round := range 8 {
		killVictim(t, db.dir, &acknowledged)
		options := victimOptions
		options.ReadOnly = round%2 == 0 // Then the next victim recovers from two crashes.
		db = openAt(t, db.dir, options)
		check(t, db.view(func(b *firn.Bucket) error {
			verifyVictim(t, b, acknowledged)
			return nil
		}))
		if round == 7 && db.Stats()["cold.rows"] == 0 {
			t.Error("no row ever went cold")
		}
		check(t, db.Close())
	}
}

func killVictim(t *testing.T, dir string, acknowledged *[victimWriters]int) {
	victim := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	victim.Env, victim.Stderr = append(os.Environ(), victimDirVariable+"="+dir), os.Stderr
	out, err := victim.StdoutPipe()
	check(t, errors.Join(err, victim.Start()))
	left := 1 + rand.IntN(120)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		var writer, n int
		if _, err := fmt.Sscan(lines.Text(), &writer, &n); err != nil {
			t.Errorf("the victim says: %s", lines.Text())
			continue
		}
		acknowledged[writer] = n
		if left--; left == 0 {
			_, err := firn.Open(dir, &firn.Options{ReadOnly: true})
			wantError(t, err, firn.ErrInUse)
			check(t, victim.Process.Kill())
		}
	}
	if err := victim.Wait(); left > 0 {
		t.Fatalf("the victim ended by itself: %v", err)
	}
}

func verifyVictim(t *testing.T, b *firn.Bucket, acknowledged [victimWriters]int) {
	want := map[string][]byte{}
	for writer, least := range acknowledged {
		last, err := getNumber(b, victimCounter(writer))
		if check(t, err); last < least {
			t.Fatalf("writer %d has commit %d, but %d was acknowledged", writer, last, least)
		}
		for n := 1; n <= last; n++ {
			for i := range victimKeys {
				want[string(victimKey(writer, n, i))] = noise(n, 100)
			}
		}
	}
	for key, value := range want {
		wantValue(t, b, []byte(key), value)
	}
	if n, err := countKeys(b); n != len(want)+victimWriters || err != nil {
		t.Fatalf("%d keys, want %d (%v)", n, len(want)+victimWriters, err)
	}
}
