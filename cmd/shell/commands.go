package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/help"
	"github.com/firndb/firn/cmd/shell/internal/render"
)

// command is one backslash command.
type command struct {
	name, arguments, summary string
	minArgs, maxArgs         int
	timed                    bool // \timing applies.
	run                      func(sh *shell, ctx context.Context, args []word) error
}

// commands lists them in the order of the help text.
func commands() []command {
	return []command{
		{name: `\?`, summary: "list these commands", run: (*shell).help},
		{name: `\h`, arguments: "[STATEMENT]", summary: "list the SQL statements, or show one with an example", maxArgs: math.MaxInt, run: (*shell).explainSQL},
		{name: `\q`, summary: "quit", run: func(*shell, context.Context, []word) error { return errQuit }},
		{name: `\d`, arguments: "[NAME]", summary: "describe a table, view, index or sequence; or list tables", maxArgs: 1, run: (*shell).describe},
		{name: `\dt`, arguments: "[PATTERN]", summary: "list the tables", maxArgs: 1, run: (*shell).listTables},
		{name: `\di`, arguments: "[PATTERN]", summary: "list the indexes", maxArgs: 1, run: (*shell).listIndexes},
		{name: `\dv`, arguments: "[PATTERN]", summary: "list the views", maxArgs: 1, run: (*shell).listViews},
		{name: `\ds`, arguments: "[PATTERN]", summary: "list the sequences", maxArgs: 1, run: (*shell).listSequences},
		{name: `\tiers`, arguments: "[TABLE]", summary: "draw which keys are hot, pinned, cold and archived", maxArgs: 1, run: (*shell).showTiers},
		{name: `\stats`, summary: "sum up space, memory, reads and writes", run: (*shell).showStats},
		{name: `\inspect`, arguments: "[TABLE ...]", summary: "look into pages, runs, versions and chunks", maxArgs: math.MaxInt, run: (*shell).inspect},
		{name: `\advise`, summary: "say what the tuner did, and what larger budgets would buy", run: (*shell).advise},
		{
			name: `\import`, arguments: "FILE TABLE [OPTION=VALUE ...]", summary: "load CSV, TSV, JSON Lines or .fvecs, into a new table too",
			minArgs: 2, maxArgs: math.MaxInt, timed: true, run: (*shell).importFile,
		},
		{
			name: `\copy`, arguments: "TABLE [(COLUMNS)]|(QUERY) FROM|TO FILE|stdin|stdout [(OPTIONS)]", summary: "run COPY; the file's name needs no quotes",
			minArgs: 3, // With arguments it has become a statement by now: see asStatement.
		},
		{name: `\dump`, arguments: "[TABLE ...]", summary: "write SQL that loads back to the same data, less history", maxArgs: math.MaxInt, timed: true, run: (*shell).dump},
		{name: `\i`, arguments: "FILE", summary: "run a script", minArgs: 1, maxArgs: 1, run: (*shell).include},
		{name: `\o`, arguments: "[FILE]", summary: "send results to a file, or back to standard output", maxArgs: 1, run: (*shell).redirect},
		{name: `\echo`, arguments: "[TEXT]", summary: "write a line to standard output", maxArgs: math.MaxInt, run: (*shell).echo},
		{name: `\x`, arguments: "[on|off]", summary: "show each row as a record", maxArgs: 1, run: (*shell).setExpanded},
		{name: `\timing`, arguments: "[on|off]", summary: "say how long each statement takes", maxArgs: 1, run: (*shell).setTiming},
		{name: `\restrict`, arguments: "KEY", summary: "refuse other commands, as a dump asks", minArgs: 1, maxArgs: 1, run: (*shell).restrict},
		{name: unrestrict, arguments: "KEY", summary: "allow them again", minArgs: 1, maxArgs: 1, run: (*shell).unrestrict},
	}
}

// runCommand returns the command that line names, if any, and how it ended.
func (sh *shell) runCommand(ctx context.Context, line string) (*command, error) {
	words, err := splitWords(line)
	if err != nil {
		return nil, err
	}
	all := commands()
	i := slices.IndexFunc(all, func(c command) bool { return c.name == canonical(words[0].text) })
	if i < 0 {
		return nil, fmt.Errorf(`unknown command %s; \? lists the commands`, words[0].text)
	}
	c, args := &all[i], words[1:]
	if len(args) < c.minArgs || len(args) > c.maxArgs {
		return c, errors.New(strings.TrimSpace("usage: " + c.name + " " + c.arguments))
	}
	return c, c.run(sh, ctx, args)
}

// canonical returns the name of the command that psql also knows by another.
// The \d commands always show all they have, so a + asks for nothing more.
func canonical(name string) string {
	if strings.HasPrefix(name, `\d`) {
		return strings.TrimSuffix(name, "+")
	}
	return cmp.Or(map[string]string{`\quit`: `\q`, `\help`: `\h`, `\include`: `\i`, `\out`: `\o`}[name], name)
}

func (sh *shell) explainSQL(_ context.Context, args []word) error {
	text := help.Index()
	if len(args) > 0 {
		if text = help.Describe(texts(args)); text == "" {
			return fmt.Errorf(`there is no statement %q; \h lists them`, strings.Join(texts(args), " "))
		}
	}
	return sh.out.explain(text)
}

func (sh *shell) help(context.Context, []word) error {
	var text strings.Builder
	for _, c := range commands() {
		syntax := c.name + " " + c.arguments
		if len(syntax) > 18 {
			syntax += "\n" + strings.Repeat(" ", 2+18)
		}
		fmt.Fprintf(&text, "  %-18s %s\n", syntax, c.summary)
	}
	return sh.out.explain("SQL statements end with a semicolon. Commands end with the line:\n\n" + text.String() + `
Import options: format=csv|tsv|jsonl|fvecs encoding=windows-1252 separator=';'
header=on|off skip=LINES rows=N quotes=off trim=on null=WORD decimal=point|comma
dates=dmy|mdy|ymd types=zip:text,n:int. The FILE - is standard input.
Put an argument that has spaces in 'quotes'.
`)
}

func (sh *shell) echo(_ context.Context, args []word) error {
	_, err := fmt.Println(render.Escape(strings.Join(texts(args), " ")))
	return err
}

func (sh *shell) include(ctx context.Context, args []word) error {
	return sh.runFile(ctx, args[0].path())
}

func (sh *shell) redirect(_ context.Context, args []word) error {
	switch {
	case len(args) == 0:
		return sh.out.redirect("")
	case strings.HasPrefix(args[0].text, "|"):
		return errors.New(`\o to a program is not supported`)
	default:
		if err := sh.db.CheckOutput(args[0].path()); err != nil {
			return err
		}
		return sh.out.redirect(args[0].path())
	}
}

func (sh *shell) setExpanded(_ context.Context, args []word) error {
	expanded := sh.out.options.Format == render.Expanded
	if err := sh.toggle("Expanded display", &expanded, args); err != nil {
		return err
	}
	sh.out.options.Format = sh.out.unexpanded
	if expanded {
		sh.out.options.Format = render.Expanded
	}
	return nil
}

func (sh *shell) setTiming(_ context.Context, args []word) error {
	return sh.toggle("Timing", &sh.timing, args)
}

// toggle flips a setting, or sets it as the argument says.
func (sh *shell) toggle(title string, setting *bool, args []word) error {
	state := "on"
	if len(args) > 0 {
		state = args[0].name
	} else if *setting {
		state = "off"
	}
	if state != "on" && state != "off" {
		return fmt.Errorf("expected on or off, not %q", state)
	}
	*setting = state == "on"
	sh.acknowledge(title + " is " + state + ".")
	return nil
}
