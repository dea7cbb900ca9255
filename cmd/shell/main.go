// Command shell is firn, the program that runs SQL on a Firn database, from a
// terminal or from scripts. "firn --help" lists its flags.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/vector"
)

// The exit statuses.
const (
	exitOK     = 0
	exitFailed = 1 // A statement or the check failed.
	exitUsage  = 2 // The call is wrong, or the database cannot be opened.
)

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	c, err := parseFlags(args)
	switch {
	case err != nil:
		complain("%v", err)
		fmt.Fprintln(os.Stderr, `Try "firn --help".`)
		return exitUsage
	case c.help:
		fmt.Print(usage)
		return exitOK
	case c.version:
		fmt.Println(version())
		return exitOK
	}

	// A closed pipe must be an error to handle, not a death with the database open.
	signal.Ignore(syscall.SIGPIPE)
	c.engine.Logger = slog.New(slog.NewTextHandler(messages, &slog.HandlerOptions{Level: slog.LevelWarn}))
	db, err := engine.Open(c.dir, c.engine)
	if err != nil {
		if complain("%v", err); c.check && engine.IsDamage(c.dir, err) {
			return exitFailed
		}
		return exitUsage
	}

	sh := newShell(db, c)
	if sh.interactive {
		ctx, stop := untilSignal(syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
		defer stop()
		err = sh.converse(ctx, c.dir)
	} else {
		ctx, stop := untilSignal(syscall.SIGTERM, syscall.SIGHUP, os.Interrupt)
		defer stop()
		err = sh.runAll(ctx, c.scripts)
	}
	if err = errors.Join(err, sh.close(), db.Close()); err != nil {
		complain("%v", err)
		return exitFailed
	}
	if sh.failed && !sh.interactive {
		return exitFailed
	}
	return exitOK
}

// untilSignal returns a context that the first of the signals cancels, so that
// the database is closed in order. A second signal ends the process at once.
func untilSignal(signals ...os.Signal) (context.Context, context.CancelFunc) {
	var heeded []os.Signal
	for _, s := range signals {
		if !signal.Ignored(s) { // As under nohup.
			heeded = append(heeded, s)
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), heeded...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

func version() string {
	release := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		release = info.Main.Version
	}
	return fmt.Sprintf("firn %s, %s %s/%s, vector kernel %s", release, runtime.Version(), runtime.GOOS, runtime.GOARCH, vector.Kernel())
}
