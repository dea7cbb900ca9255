package parser

import "strings"

// reserved are the words that name nothing unless they are quoted. They are
// PostgreSQL's, so that a schema can move in either direction.
var reserved = wordSet(`all analyse analyze and any array as asc asymmetric authorization binary
	both case cast check collate collation column concurrently constraint create cross
	current_catalog current_date current_role current_schema current_time current_timestamp
	current_user default deferrable desc distinct do else end except false fetch for foreign freeze
	from full grant group having ilike in initially inner intersect into is isnull join lateral
	leading left like limit localtime localtimestamp natural not notnull null offset on only or order
	outer overlaps placing primary references returning right select session_user similar some
	symmetric table tablesample then to trailing true union unique user using variadic verbose when
	where window with`)

// syntaxWords can be names, but have a syntax of their own in an expression.
var syntaxWords = wordSet(`between bigint bit boolean char character coalesce dec decimal exists
	extract float greatest grouping inout int integer interval least national nchar none normalize
	nullif numeric out overlay position precision real row setof smallint substring time timestamp
	treat trim values varchar`)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
