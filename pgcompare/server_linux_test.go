package pgcompare

import (
	"database/sql"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"
)

// startPostgres starts Debian's server for one test, and returns its address. It
// listens only on a socket in a private directory.
func startPostgres(t *testing.T) string {
	const preferred = "/usr/lib/postgresql/15/bin/initdb"
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // The pattern is well formed.
	if len(found) == 0 {
		t.Skip("no PostgreSQL in /usr/lib/postgresql: install Debian's package postgresql")
	}
	bin := filepath.Dir(found[max(slices.Index(found, preferred), 0)])

	dir, err := os.MkdirTemp("", "pgcompare") //nolint:usetesting // Another user must reach it, by a path short enough for a socket.
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	owner, data := serverUser(t, dir), filepath.Join(dir, "data")
	command := func(name string, args ...string) *exec.Cmd {
		c := exec.Command(filepath.Join(bin, name), args...)
		c.Dir, c.SysProcAttr = dir, &syscall.SysProcAttr{Credential: owner, Pdeathsig: syscall.SIGQUIT}
		return c
	}
	if out, err := command("initdb", "-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}

	log, err := os.Create(filepath.Join(dir, "log"))
	must(t, err)
	defer log.Close()
	server := command("postgres", "-D", data, "-k", dir, "-p", "5432", "-F", "-c", "listen_addresses=", "-c", "log_min_messages=fatal")
	server.Stderr = log
	must(t, server.Start())
	t.Cleanup(func() {
		must(t, server.Process.Signal(syscall.SIGINT))
		must(t, server.Wait())
	})

	address := "host=" + dir + " port=5432 user=postgres dbname=postgres sslmode=disable"
	db, err := sql.Open("postgres", address)
	must(t, err)
	defer db.Close()
	for deadline := time.Now().Add(time.Minute); db.Ping() != nil; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			out, _ := os.ReadFile(log.Name()) // It only adds to the message.
			t.Fatalf("the server did not start:\n%s", out)
		}
	}
	return address
}

// serverUser gives dir to the user postgres if this is root, as whom the server
// refuses to run. Otherwise it returns nil.
func serverUser(t *testing.T, dir string) *syscall.Credential {
	if os.Getuid() != 0 {
		return nil
	}
	u, err := user.Lookup("postgres")
	must(t, err)
	uid, err := strconv.Atoi(u.Uid)
	must(t, err)
	gid, err := strconv.Atoi(u.Gid)
	must(t, err)
	must(t, os.Chown(dir, uid, gid))
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}
