package sql

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/exec"
)

// SettleVectors waits for the graphs of a table's vector indexes to cover what a
// statement has just committed. In a transaction block nothing has, and it returns at once.
//
// Its error is only a warning, since the statement must not seem to have failed. Searches
// are right without the graphs, and the background work goes on to build them.
func (s *Session) SettleVectors(ctx context.Context, table string) error {
	if s.tx != nil {
		return nil
	}
	if err := dberr.From(s.engine.SettleVectors(ctx, table)); err != nil {
		return dberr.New(dberr.CodeOf(err), "the statement has committed, but vector searches of %q are slower until its graphs are built: %w", table, err)
	}
	return nil
}

// The default and the limit of hnsw.ef_search are pgvector's.
const defaultEfSearch, maxEfSearch = 40, 1000

func (v settings) searching() exec.SearchSettings {
	return exec.SearchSettings{Ef: cmp.Or(v.efSearch, defaultEfSearch), Exact: v.noIndexScan}
}

func showEfSearch(v settings) string { return strconv.Itoa(v.searching().Ef) }

func setEfSearch(v *settings, text string) (err error) {
	v.efSearch, err = strconv.Atoi(strings.TrimSpace(text))
	if err == nil && (v.efSearch < 1 || v.efSearch > maxEfSearch) {
		return dberr.New(dberr.InvalidParameterValue,
			`%d is outside the valid range for parameter "hnsw.ef_search" (1 .. %d)`, v.efSearch, maxEfSearch)
	}
	return err
}

// strictOrder is the one way to search: on until there are enough rows, and those in order.
const strictOrder = "strict_order"

// setIterativeScan accepts the values whose promise that keeps.
func setIterativeScan(_ *settings, text string) error {
	switch strings.ToLower(text) {
	case strictOrder, "relaxed_order":
		return nil
	case "off":
		return dberr.New(dberr.FeatureNotSupported, "hnsw.iterative_scan = off is not supported: a search always goes on until it has enough rows")
	default:
		return dberr.New(dberr.InvalidParameterValue, `invalid value for parameter "hnsw.iterative_scan": %q`, text)
	}
}
