package main

import (
	"context"
	"errors"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/dump"
	"github.com/firndb/firn/internal/engine"
)

func (sh *shell) dump(ctx context.Context, args []word) error {
	names := make([]string, len(args))
	for i, w := range args {
		names[i] = w.name
	}
	var report dump.Report
	err := sh.session.Do(ctx, func(st *engine.Statement) (err error) {
		report, err = dump.Write(ctx, exact(sh.out.file), st, names)
		return err
	})
	if len(report.History) > 0 {
		inform("NOTE: the dump leaves out the history of %s; BACKUP TO keeps it", strings.Join(report.History, ", "))
	}
	for _, fault := range report.Faults {
		inform("WARNING: %v", fault)
	}
	if err == nil && len(report.Faults) > 0 {
		return errors.New("the dump is incomplete; all else has been saved")
	}
	return err
}
