package pgcompare

// kind is a family of types whose values mix freely. Its texts are templates, in which
// {int} stands for any expression of that kind, {same} for one of the kind in hand, and
// {small} for an integer from -4 to 4. In an aggregate, @ marks where FILTER and OVER go.
type kind struct {
	name       string
	weight     int      // How often it is chosen.
	types      []string // The first holds any value.
	literals   []string // Few, so that rows often match.
	ofNumber   string   // A value made of the integer %[1]s, for large tables.
	bounded    string   // The value %s, cut so that every type of the kind holds it.
	operations []string // None can fail.
	aggregates []string
}

const extremes = "; min({same})@; max({same})@"

var (
	integer = &kind{
		name: "int", weight: 10, types: choices("bigint; integer; integer; smallint"),
		literals: choices("0; 1; 1; 2; 2; 3; 4; 5; 7; 10; 12; 30; (-1); (-3)"),
		ofNumber: "%[1]s %% 101", bounded: "%s %% 50",
		operations: choices(`{int} + {int}; {int} - {int}; {int} * {small}; -{int}; abs({int}); {int} % 3; {int} / 2
			{int} / nullif({int}, 0); mod({int}, nullif({int}, 0)); {int}::bigint; {bool}::int; ({num} % 100)::int
			length({text}); length({char}); position({text} IN {text}); octet_length({bytes}); {date} - {date}
			extract(month FROM {date})::int; extract(hour FROM {time})::int; ascii({text})`),
		aggregates: choices(`count(*)@; count(*)@; count({any})@; count(DISTINCT {any})@; sum({int})@::bigint
			sum(DISTINCT {int})@::bigint` + extremes),
	}
	boolean = &kind{
		name: "bool", weight: 2, types: choices("boolean"), literals: choices("true; false"),
		ofNumber: "%[1]s %% 3 = 0", bounded: "%s",
		operations: choices(`{bool} AND {bool}; {bool} OR {bool}; NOT {bool}; {bool} IS TRUE; {bool} IS NOT FALSE
			{any} IS NULL; {any} IS NOT NULL; {int} < {num}; {int} = {num}; {float} >= {int}; {num} <> {float}; {date} < {time}
			{text} LIKE 'a%'; {text} NOT LIKE '%b_'; {text} ILIKE '%A%'; {text} LIKE {text}; {char} = {text}; {time} >= {instant}
			({int}, {text}) < ({int}, {text}); ({int}, {int}) IN ((1, 1), (2, {int}))`),
		aggregates: choices("bool_and({bool})@; bool_or({bool})@"),
	}
	kinds = []*kind{integer, boolean, {
		name: "num", weight: 3, types: choices("numeric; numeric(8,2); numeric(5,1); numeric(4)"),
		literals: choices("0.0; 1.0; 1.00; 1.5; 2.25; 2.5; 3.0; 0.125; 99.99; (-1.5); (-0.05)"),
		ofNumber: "%[1]s %% 997 / 8.0", bounded: "round(%s %% 100, 3)",
		operations: choices(`{num} + {num}; {num} - {int}; {num} * {num}; {num} / nullif({num}, 0); {num} % 2; -{num}; abs({num})
			round({num}); round({num}, 1); trunc({num}, 1); floor({num}); ceil({num}); {int}::numeric; extract(epoch FROM {span})`),
		aggregates: choices("sum({num})@; avg({num})@; avg({int})@; sum({int}::bigint)@" + extremes),
	}, {
		name: "float", weight: 2, types: choices("float8; real"),
		literals: choices("0::float8; 1::float8; 0.25::float8; 1.5::real; 2::real; 2.5::float8; (-0.75)::float8; 40::real"),
		ofNumber: "%[1]s %% 64 / 4.0", bounded: "least(greatest(%s, -50), 50)",
		operations: choices("{float} + {float}; {float} - {int}; {float} * {small}; -{float}; abs({float}); round({float}); floor({float}); {int}::float8"),
		aggregates: choices("sum({float}::float8)@; round(avg({float})@)" + extremes),
	}, {
		name: "text", weight: 5, types: choices("text; text; varchar(5); varchar"),
		literals: choices("''::text; 'a'::text; 'a'::varchar; 'ab'::text; 'abc'::text; 'b'::text; 'B'::text; 'a '::text; 'bä'::text; 'a_%'::text"),
		ofNumber: "left(md5((%[1]s %% 1500)::text), 5)", bounded: "left(%s, 5)",
		operations: choices(`{text} || {text}; {text} || {int}; concat({text}, {int}, {bool}); concat_ws('-', {text}, {text}); md5({text})
			left({text}, {small}); right({text}, {small}); substring({text} FROM {small} FOR 2); trim({text}); replace({text}, 'a', {text})
			lpad({text}, {small}, 'xy'); reverse({text}); repeat({text}, 2); {int}::text; {date}::text; {char}::text; {uuid}::text; {json} ->> 'a'`),
		aggregates: choices("string_agg({twice}, ',' ORDER BY {twice})@" + extremes),
	}, {
		name: "char", weight: 1, types: choices("char(3)"),
		literals: choices("''::char(3); 'a'::char(3); 'a '::char(3); 'ab'::char(3); 'abc'::char(3); 'B'::char(3)"),
		ofNumber: "(%[1]s %% 50)::text", bounded: "%s::char(3)",
		operations: choices("{text}::char(3)"),
	}, {
		name: "bytes", weight: 1, types: choices("bytea"),
		literals: choices(`''::bytea; '\x00'::bytea; '\x0000'::bytea; '\x00ff'::bytea; '\x61'::bytea; '\xff'::bytea`),
		ofNumber: "repeat(md5(%[1]s::text), 3)::bytea", bounded: "substring(%s FOR 9)",
		operations: choices("{bytes} || {bytes}; substring({bytes} FROM {small})"),
	}, {
		name: "date", weight: 2, types: choices("date"),
		literals: choices("DATE '2024-02-29'; DATE '2024-03-01'; DATE '2024-01-31'; DATE '2023-12-31'; DATE '1969-07-20'"),
		ofNumber: "DATE '2024-01-01' + %[1]s %% 90", bounded: "%s",
		operations: choices("{date} + {small}; {date} - {small}; {time}::date; {instant}::date"), aggregates: choices(extremes),
	}, {
		name: "time", weight: 1, types: choices("timestamp"),
		literals: choices("TIMESTAMP '2024-02-29'; TIMESTAMP '2024-02-29 12:30:00.5'; TIMESTAMP '2024-01-31 23:59:59'; TIMESTAMP '1969-07-20 20:17:40'"),
		ofNumber: "TIMESTAMP '2024-02-01' + %[1]s * INTERVAL '17 minutes'", bounded: "%s",
		operations: choices("{time} + {span}; {date} - {span}; {date}::timestamp; {instant}::timestamp; date_trunc('month', {time}); date_trunc('hour', {time})"),
		aggregates: choices(extremes),
	}, {
		name: "instant", weight: 1, types: choices("timestamptz"),
		literals: choices("TIMESTAMPTZ '2024-02-29 02:00+02'; TIMESTAMPTZ '2024-02-29 00:00Z'; TIMESTAMPTZ '2024-01-31 20:00-05:30'"),
		ofNumber: "TIMESTAMPTZ '2024-02-01' + %[1]s * INTERVAL '1 hour'", bounded: "%s",
		operations: choices("{instant} - {span}; {time}::timestamptz; date_trunc('week', {instant})"), aggregates: choices(extremes),
	}, {
		// No operation makes two spans that are equal and yet differ, as 1 day and 24 hours do.
		name: "span", weight: 1, types: choices("interval"),
		literals: choices("INTERVAL '0'; INTERVAL '1 day'; INTERVAL '90 minutes'; INTERVAL '1 month 2 days'; INTERVAL '-1 year'; INTERVAL '0.5 seconds'"),
		ofNumber: "%[1]s %% 300 * INTERVAL '1 second'", bounded: "%s",
		operations: choices("-{span}"), aggregates: choices(extremes),
	}, {
		name: "uuid", weight: 1, types: choices("uuid"),
		literals: choices("md5('a')::uuid; md5('b')::uuid; '00000000-0000-0000-0000-000000000000'::uuid; 'FFFFFFFF-0000-0000-0000-000000000001'::uuid"),
		ofNumber: "md5(%[1]s::text)::uuid", bounded: "%s",
		operations: choices("md5({text})::uuid"),
	}, {
		name: "json", weight: 1, types: choices("jsonb"),
		literals: choices(`'{"a": 1}'::jsonb; '{"b": [1, 2], "a": {"a": "x"}}'::jsonb; '[1, "a", null]'::jsonb; 'null'::jsonb; '"a"'::jsonb; '2'::jsonb`),
		ofNumber: `('{"a": ' || %[1]s %% 9 || '}')::jsonb`, bounded: "%s",
		operations: choices("{json} -> 'a'; {json} -> 'b'; {json} -> 1"),
	}}
)

// generic operations give a value of any kind.
var generic = choices(`CASE WHEN {bool} THEN {same} ELSE {same} END; CASE WHEN {bool} THEN {same} WHEN {bool} THEN {same} END
	CASE {int} WHEN 1 THEN {same} WHEN {int} THEN {same} ELSE {same} END; coalesce({same}, {same}); nullif({same}, {same})
	greatest({same}, {same}); least({same}, {same}, {same})`)

// comparisons take values of any one kind.
var comparisons = choices(`{same} = {same}; {same} <> {same}; {same} < {same}; {same} >= {same}; {same} IS DISTINCT FROM {same}
	{same} IS NOT DISTINCT FROM {same}; {same} BETWEEN {same} AND {same}; {same} IN ({same}, {same}); {same} NOT IN ({same}, {same})`)

func kindNamed(name string) *kind {
	for _, k := range kinds {
		if k.name == name {
			return k
		}
	}
	panic("no kind is named " + name)
}

func (g *generator) kind() *kind {
	for {
		if k := pick(g, kinds); g.IntN(integer.weight) < k.weight {
			return k
		}
	}
}

func (g *generator) kinds(most int) []*kind {
	chosen := make([]*kind, g.between(1, most))
	for i := range chosen {
		chosen[i] = g.kind()
	}
	return chosen
}

func (g *generator) literal(k *kind) string {
	if g.oneIn(12) {
		return "NULL::" + k.types[0]
	}
	return pick(g, k.literals)
}
