package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/importer"
	"github.com/firndb/firn/internal/sql/parser"
)

func (sh *shell) importFile(ctx context.Context, args []word) error {
	switch {
	case args[0].text != importer.StdinPath:
		return sh.importFrom(ctx, nil, args)
	case sh.stdin == nil && !sh.interactive:
		// The bytes as they are, since they may be gzipped or in a code page.
		stdin := interruptible(ctx, io.NopCloser(os.Stdin))
		defer func() { _ = stdin.Close() }()
		return sh.importFrom(ctx, stdin, args)
	}
	// Standard input brings the commands, so the data follows this one, as COPY's does.
	data := &inlineData{next: sh.input}
	if sh.atPrompt() {
		if _, err := importer.ParseOptions(texts(args[2:])); err != nil {
			return err // Before any rows are asked for.
		}
		sh.acknowledge(`Enter the rows, and then \. on a line of its own.`)
		return sh.importFrom(ctx, data, args)
	}
	err := sh.importFrom(ctx, data, args)
	_, skipErr := io.Copy(io.Discard, data) // What is left must not be run as statements.
	return cmp.Or(err, skipErr)
}

func (sh *shell) importFrom(ctx context.Context, stdin io.Reader, args []word) error {
	path, table := args[0].path(), args[1].name
	options, err := importer.ParseOptions(texts(args[2:]))
	if err != nil {
		return err
	}
	var report *importer.Report
	err = sh.session.Do(ctx, func(st *engine.Statement) (err error) {
		options.Session, options.Stdin = sh.session.Calls(st), stdin
		report, err = importer.Import(ctx, sh.db, st, path, table, options)
		return err
	})
	if err != nil {
		return err
	}
	unsettled := sh.session.SettleVectors(ctx, table)
	describeImport(report, table)
	warn(unsettled)
	return nil
}

func describeImport(report *importer.Report, table string) {
	rows := "rows"
	if report.Rows == 1 {
		rows = "row"
	}
	narrate("%s: imported %d %s into %s (%s)", report.File, report.Rows, rows, parser.QuoteIdent(table), report.Format)
	if def := report.Created; def != nil {
		columns := make([]string, len(def.Columns))
		for i, c := range def.Columns {
			columns[i] = parser.QuoteIdent(c.Name) + " " + c.Type.String()
		}
		narrate("  created with columns %s", strings.Join(columns, ", "))
	}
	for _, note := range report.Notes {
		narrate("  %s", note)
	}
}

// warn reports what went wrong, if anything, after a statement had succeeded.
func warn(err error) {
	if err != nil {
		inform("WARNING: %v", err)
	}
}
