package pgcompare

import "strings"

// edges are values at which operations overflow, round or refuse, by the placeholder
// that stands for them. Some are templates themselves.
var edges = map[string][]string{
	"int": choices(`0; 1; (-1); 2; 7; (-7); 32767::int2; (-32768)::int2; 3::int2; 2147483647; (-2147483647 - 1)
		9223372036854775807; (-9223372036854775807 - 1); 5::int8; NULL::int`),
	"count": choices("0; 1; 2; 3; 5; 20; (-1); (-2); NULL::int"),
	"num": choices(`0.0; 0.5; 1.5; 2.5; (-2.5); 1.10; 0.001; 123456.789; 99999.995; 1e20; 1e-20; (-0.333); 2147483647.5
		12345678901234567890.123456789; NULL::numeric`),
	"float": choices(`0::float8; 0.1::float8; 0.1::real; 2.5::float8; 3.5::real; (-1.5)::float8; 1e15::float8; 1e308::float8; 1e-308::float8
		3e38::real; 16777217::float8; 123456.789::float8; 'NaN'::float8; 'Infinity'::float8; '-Infinity'::real; NULL::float8`),
	"number": choices("{int}; {num}; {float}"),
	"text": choices(`''::text; 'a'::text; 'abcabc'::text; '  two words '::text; 'a,b,,c'::text; 'Snow''s_%\'::text; 'bc'::varchar(5)
		','::text; 'ab'::char(4); NULL::text`),
	"unicode": choices("{text}; 'añ雪❄'::text; '雪'::text"),
	"pattern": choices(`'%'; '_'; 'a%'; '%c'; '%b_a%'; '%\_\%%'; 'A__A%'; ''; '%%_'; 'ab'`),
	"bytes":   choices(`''::bytea; '\x00ff10'::bytea; 'a\\b\001'::bytea; 'abc'::bytea; NULL::bytea`),
	"date":    choices("DATE '2024-02-29'; DATE '2023-01-01'; DATE '2020-12-31'; DATE '1900-03-01'; DATE '0001-01-01'; DATE '9999-12-31'; NULL::date"),
	"time": choices(`TIMESTAMP '2024-01-31 23:59:59.999999'; TIMESTAMP '1969-12-31 12:00:00.25'; TIMESTAMP '2000-01-01'
		TIMESTAMPTZ '2021-01-03 00:30+05:30'; TIMESTAMPTZ '2024-03-31 01:02:03Z'; NULL::timestamp`),
	"moment": choices("{date}; {time}"),
	"span": choices(`INTERVAL '1 month'; INTERVAL '30 days'; INTERVAL '-1 year 2 days'; INTERVAL '36 hours'; INTERVAL '1.5 days'
		INTERVAL '1 day -00:00:00.5'; INTERVAL '14 months 3 days 04:05:06.7'; INTERVAL '0'; NULL::interval`),
	"json": choices(`'{"b": 1.50, "a": [1, {"c": null}], "aa": "x\ty"}'::jsonb; '{"a":1,  "a" : "é"}'::json; '[1, [2], "3"]'::jsonb
		'[true , 1e2]'::json; '"a"'::jsonb; 'null'::jsonb; '12'::jsonb; NULL::jsonb`),
	"value": choices("{int}; {num}; {float}; {text}; {bytes}; {date}; {time}; {span}; {json}; true; md5('')::uuid"),
	"input": choices(`''; ' 12 '; '-0'; '+1.50'; '1e3'; '.5'; '1 2'; '32768'; '1e400'; 't'; 'off'; 'abcdef'; '2024-02-30'
		'2024-2-9'; '2024-02-29 24:00'; '2024-02-29T01:02:03.4567891+01'; '1 day 01:02'; '[1, 2'; '{"a": {}}'; '\x4'; 'a0eebc999c0b4ef8bb6d6bb9bd380a11'`),
	"type": choices(`boolean; smallint; integer; bigint; real; float8; numeric; numeric(7,2); numeric(3); text; text; varchar(3); char(3)
		bytea; date; timestamp; timestamptz; interval; uuid; json; jsonb`),
	"arithmetic": choices("+; -; *; /; %"),
	"compares":   choices("=; <>; <; >=; IS DISTINCT FROM"),
	"field":      choices("year; quarter; month; week; day; hour; minute; second; milliseconds; dow; isodow; doy; isoyear; epoch; decade; century; millennium; microseconds"),
	"unit":       choices("'year'; 'quarter'; 'month'; 'week'; 'day'; 'hour'; 'minute'; 'second'; 'decade'; 'century'; 'milliseconds'; 'days'"),
}

// probes have one step that can fail, so their error is specified.
var probes = choices(`{number} {arithmetic} {number}; {number} {arithmetic} {number}; {int} {arithmetic} {int}; {num} {arithmetic} {num}
	{number} {compares} {number}; {value} {compares} {value}; {moment} {compares} {moment}; {text} {compares} {text}; {span} {compares} {span}
	{value}::{type}; {value}::{type}; {number}::{type}; {input}::{type}; {input}::{type}; {value}::text; {text} || {value}
	coalesce({value}, {value}); coalesce({number}, {number}); greatest({number}, {number}); least({moment}, {moment}); nullif({number}, {number})
	CASE WHEN false THEN {text} ELSE {text} END; {number} IN ({number}, {number}); {count} NOT BETWEEN {count} AND {count} + 1 * 2
	-{number}; abs({number}); sign({number}); round({number}); trunc({number}); floor({number}); ceil({number}); sqrt({number})
	round({num}, {count}); trunc({num}, {count}); mod({int}, {int}); div({num}, {num}); gcd({int}, {int}); power({count}, {count}); power({num}, {count})
	length({unicode}); octet_length({unicode}); upper({text}); lower({text}); initcap({text}); reverse({unicode}); ascii({unicode}); chr({count})
	substring({unicode} FROM {count} FOR {count}); substr({unicode}, {count}); left({unicode}, {count}); right({unicode}, {count})
	position({unicode} IN {unicode}); strpos({text}, {text}); replace({text}, {text}, {text}); translate({unicode}, {text}, {unicode})
	trim({text}); ltrim({text}, {text}); trim(TRAILING {text} FROM {text}); lpad({unicode}, {count}, {unicode}); rpad({text}, {count})
	repeat({text}, {count}); split_part({text}, {text}, {count}); starts_with({text}, {text}); concat({value}, {value}); md5({unicode})
	concat_ws({text}, {value}, {value}); overlay({unicode} PLACING {text} FROM {count}); {unicode} LIKE {pattern}; {text} NOT ILIKE {pattern}
	{bytes} || {bytes}; length({bytes}); substring({bytes} FROM {count} FOR {count}); encode({bytes}, 'hex'); encode({bytes}, 'base64')
	{moment} + {span}; {moment} - {span}; {moment} - {moment}; {date} + {count}; {span} + {span}; {span} * {count}; {span} / {count}; {span} * 0.3
	extract({field} FROM {moment}); extract(epoch FROM {span}); date_part({unit}, {time}); date_trunc({unit}, {moment}); age({time}, {time})
	make_date(2024, {count}, {count}); to_char({time}, 'YYYY-MM-DD HH24:MI:SS')
	{json} -> 'a'; {json} ->> 'a'; {json} -> {count}; {json} ->> {count}; {json} -> 'a' -> 1 ->> 'c'`)

// probe returns a query of constants, whose answer must match to the last digit.
func (g *generator) probe() string {
	text := pick(g, probes)
	for placeholder.MatchString(text) {
		text = placeholder.ReplaceAllStringFunc(text, func(name string) string { return pick(g, edges[strings.Trim(name, "{}")]) })
	}
	if strings.Contains(text, "::numeric") && (strings.Contains(text, "NaN") || strings.Contains(text, "Infinity")) {
		return g.probe() // Firn's numeric has neither.
	}
	return "SELECT " + text
}
