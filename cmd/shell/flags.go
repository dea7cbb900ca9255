package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/engine"
)

const usage = `Usage: firn [flags] [DIR]

Runs SQL on the database in DIR, which is created if need be. Without DIR the
database is in memory. Flags may stand before or after DIR.

Input (with neither flag: standard input, interactive on a terminal)
  -c TEXT           run SQL or a backslash command
  -f FILE           run a script; -c and -f can be repeated, and run in order
  --keep-going      go on after a failed statement

Output
  --format NAME     table (the default), csv, json, markdown or expanded
  -t                no header or footer
  --csv-safe        in CSV, keep cells that look like formulas as text

Database
  --cold DIR        where the cold tier lies (DIR/cold; remembered once created)
  --memory SIZE     budget for all caches and working memory, as in 256MB
  --hot-size SIZE   budget for the page file on the fast disk, as in 1GB
  --goal NAME       what to tune for: balanced (the default), reads, writes or space
  --history SPAN    how long new tables keep past versions: none (the default),
                    forever, or an interval such as "30 days"
  --read-only       change nothing
  --no-sync         do not wait for the disk; a crash may lose the last commits

  --check           verify DIR without changing it, and list every fault
  --version         print the version and the vector kernel in use
  --help            print this text

Exit status: 0 on success, 1 if a statement or the check failed, 2 for a wrong
call or a database that cannot be opened.
`

// config is what the command line asks for.
type config struct {
	dir           string // Empty for a database in memory.
	engine        engine.Options
	scripts       []script
	output        render.Options
	keepGoing     bool
	check         bool
	help, version bool
}

// script is the argument of one -c or -f.
type script struct {
	text string
	path string // Empty for -c.
}

const stdinPath = "-"

// switches are the flags that need no value.
func (c *config) switches() map[string]*bool {
	return map[string]*bool{
		"t":          &c.output.Bare,
		"csv-safe":   &c.output.SafeCSV,
		"keep-going": &c.keepGoing,
		"check":      &c.check,
		"read-only":  &c.engine.ReadOnly,
		"no-sync":    &c.engine.NoSync,
		"version":    &c.version,
		"help":       &c.help,
		"h":          &c.help,
	}
}

// settings are the flags that take a value.
func (c *config) settings() map[string]func(string) error {
	size := func(to *int64) func(string) error {
		return func(value string) (err error) {
			*to, err = engine.ParseSize(value)
			return err
		}
	}
	return map[string]func(string) error{
		"c":        func(text string) error { c.scripts = append(c.scripts, script{text: text}); return nil },
		"f":        c.addFile,
		"format":   c.output.Format.Set,
		"cold":     c.setCold,
		"goal":     c.setGoal,
		"history":  c.setHistory,
		"memory":   size(&c.engine.Memory),
		"hot-size": size(&c.engine.HotSize),
	}
}

// addFile checks the path now, so that a wrong call runs and creates nothing.
func (c *config) addFile(path string) error {
	if path != stdinPath {
		if info, err := os.Stat(path); err != nil {
			return err
		} else if info.IsDir() {
			return fmt.Errorf("%s is a directory", path)
		}
	}
	c.scripts = append(c.scripts, script{path: path})
	return nil
}

func (c *config) setCold(dir string) error {
	if c.engine.Cold = dir; dir == "" {
		return errors.New("the directory's name is empty")
	}
	return nil
}

func (c *config) setGoal(name string) (err error) {
	c.engine.Goal, err = engine.ParseGoal(name)
	return err
}

func (c *config) setHistory(span string) (err error) {
	c.engine.History, err = engine.ParseHistory(span)
	return err
}

// parseFlags does not use package flag, which stops at the first operand and
// spells every flag with one dash in its messages.
func parseFlags(args []string) (*config, error) {
	c := new(config)
	var operands []string
	for len(args) > 0 {
		switch arg := args[0]; {
		case arg == "--":
			operands, args = append(operands, args[1:]...), nil
		case !strings.HasPrefix(arg, "-"):
			operands, args = append(operands, arg), args[1:]
		default:
			var err error
			if args, err = c.takeFlag(arg, args[1:]); err != nil {
				return nil, err
			}
		}
	}
	if err := c.setDir(operands); err != nil || !c.check || c.help || c.version {
		return c, err
	}
	return c, c.setCheck()
}

// setCheck turns --check into the statement that it stands for.
func (c *config) setCheck() error {
	switch {
	case c.dir == "":
		return errors.New("--check needs a database directory")
	case len(c.scripts) > 0:
		return errors.New("--check runs no SQL; in a script, use CHECK DATABASE")
	}
	c.engine.ReadOnly, c.scripts = true, []script{{text: "CHECK DATABASE"}}
	return nil
}

// takeFlag applies one flag, and returns the arguments after it and its value.
func (c *config) takeFlag(arg string, rest []string) ([]string, error) {
	flag, value, hasValue := strings.Cut(arg, "=")
	name := strings.TrimPrefix(flag[1:], "-")
	if to, ok := c.switches()[name]; ok {
		on, err := strconv.ParseBool(value)
		if hasValue && err != nil {
			return nil, fmt.Errorf("%s is true or false, not %q", flag, value)
		}
		*to = on || !hasValue
		return rest, nil
	}
	set, ok := c.settings()[name]
	switch {
	case !ok:
		return nil, fmt.Errorf("unknown flag %s", flag)
	case !hasValue && len(rest) == 0:
		return nil, fmt.Errorf("%s needs a value", flag)
	case !hasValue:
		value, rest = rest[0], rest[1:]
	}
	if err := set(value); err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	return rest, nil
}

func (c *config) setDir(operands []string) error {
	switch {
	case len(operands) > 1:
		return fmt.Errorf("unexpected argument %q after the directory; SQL goes after -c", operands[1])
	case len(operands) == 1 && operands[0] == "":
		// Most likely an unset variable. Falling back to memory would lose the work.
		return errors.New("the directory's name is empty")
	case len(operands) == 1 && operands[0] != ":memory:":
		c.dir = operands[0]
	case c.engine.Cold != "":
		return errors.New("--cold needs a database directory")
	}
	return nil
}
