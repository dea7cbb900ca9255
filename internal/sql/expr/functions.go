package expr

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/types"
)

// Func is one overload of a function, an operator or an aggregate.
type Func struct {
	args     []types.Kind
	result   types.Kind
	variadic bool // The last argument may be repeated.
	volatile bool // Each call may give another result.
	// seesNulls is for functions that decide for themselves what NULL does. The
	// others return NULL for it.
	seesNulls bool

	// One of these is set.
	kernel      kernel
	accumulator func(arg types.Type) Accumulator
	missing     string // PostgreSQL would choose this overload, so no other may stand in.
}

// Calls reports whether e is a call of the named function.
func (e *Expr) Calls(name string) bool {
	return e.Op == OpCall && slices.Contains(functions[name], e.Func)
}

// Short names for the table below.
const (
	anyKind     = types.Kind(math.MaxUint8)
	boolean     = types.Bool
	smallint    = types.Int2
	integer     = types.Int4
	bigint      = types.Int8
	float4      = types.Float4
	float8      = types.Float8
	numeric     = types.Numeric
	text        = types.Text
	bytea       = types.Bytea
	date        = types.Date
	timestamp   = types.Timestamp
	timestampTZ = types.TimestampTZ
	interval    = types.Interval
	vec         = types.Vector
)

// functions is the table of functions, operators and aggregates, by name.
var functions = func() table {
	t := table{}
	t.addLogic()
	t.addArithmetic()
	t.addMath()
	t.addStrings()
	t.addTimes()
	t.addIntervals()
	t.addVectors()
	t.addAggregates()
	return t
}()

type table map[string][]*Func

// add lists an overload under each of some names, which spaces separate.
func (t table) add(names string, k kernel, result types.Kind, args ...types.Kind) *Func {
	f := &Func{args: args, result: result, kernel: k}
	for name := range strings.FieldsSeq(names) {
		t[name] = append(t[name], f)
	}
	return f
}

func (t table) refuse(names, feature string, args ...types.Kind) {
	t.add(names, nil, types.Unknown, args...).missing = feature
}

func (t table) addLogic() {
	t.add("NOT", not, boolean, boolean)
	for name, k := range map[string]kernel{"IS TRUE": isBool(1), "IS FALSE": isBool(0), "IS UNKNOWN": isNull} {
		t[name] = []*Func{{args: []types.Kind{boolean}, result: boolean, kernel: k, seesNulls: true}}
	}
}

func (t table) addArithmetic() {
	for _, k := range []types.Kind{smallint, integer, bigint} {
		t.add("+", addInts, k, k, k)
		t.add("-", subtractInts, k, k, k)
		t.add("*", multiplyInts, k, k, k)
		t.add("/", divideInts, k, k, k)
		t.add("% mod", modInts, k, k, k)
		t.add("+", identity, k, k)
		t.add("-", negateInts, k, k)
		t.add("abs", absInts, k, k)
	}
	// The mixed pairs make a real beside any other number a double, as in PostgreSQL.
	for _, k := range [][3]types.Kind{{float4, float4, float4}, {float8, float8, float8}, {float8, float4, float8}, {float8, float8, float4}} {
		t.add("+", addFloats, k[0], k[1], k[2])
		t.add("-", subtractFloats, k[0], k[1], k[2])
		t.add("*", multiplyFloats, k[0], k[1], k[2])
		t.add("/", divideFloats, k[0], k[1], k[2])
	}
	for _, k := range []types.Kind{float4, float8} {
		t.add("+", identity, k, k)
		t.add("-", mapFloats(func(f float64) float64 { return -f }), k, k)
		t.add("abs", mapFloats(math.Abs), k, k)
	}
	t.add("+", decimals(addDecimals), numeric, numeric, numeric)
	t.add("-", decimals(subtractDecimals), numeric, numeric, numeric)
	t.add("*", decimals(multiplyDecimals), numeric, numeric, numeric)
	t.add("/", decimals((*types.Decimal).Div), numeric, numeric, numeric)
	t.add("% mod", decimals((*types.Decimal).Mod), numeric, numeric, numeric)
	t.add("+", identity, numeric, numeric)
	t.add("-", decimals(negateDecimal), numeric, numeric)
	t.add("abs", decimals(absDecimal), numeric, numeric)
}

func (t table) addMath() {
	t.add("round", mapFloats(math.RoundToEven), float8, float8)
	t.add("trunc", mapFloats(math.Trunc), float8, float8)
	t.add("floor", mapFloats(math.Floor), float8, float8)
	t.add("ceil ceiling", mapFloats(math.Ceil), float8, float8)
	t.add("sign", mapFloats(signFloat), float8, float8)
	t.add("sqrt", floatFunc(sqrtFloat), float8, float8)
	t.add("exp", floatFunc(expFloat), float8, float8)
	t.add("ln", floatFunc(lnFloat), float8, float8)
	t.add("sin", floatFunc(periodic(math.Sin)), float8, float8)
	t.add("cos", floatFunc(periodic(math.Cos)), float8, float8)
	t.add("^ power pow", rowwise(powerFloat), float8, float8, float8)
	t.add("pi", rowwise(pi), float8)
	t.add("random", rowwise(random), float8).volatile = true

	t.add("round", roundDecimals(types.HalfUp), numeric, numeric)
	t.add("round", roundDecimals(types.HalfUp), numeric, numeric, integer)
	t.add("trunc", roundDecimals(types.Truncate), numeric, numeric)
	t.add("trunc", roundDecimals(types.Truncate), numeric, numeric, integer)
	t.add("floor", roundDecimals(types.Floor), numeric, numeric)
	t.add("ceil ceiling", roundDecimals(types.Ceiling), numeric, numeric)
	t.add("sign", decimals(signDecimal), numeric, numeric)
	t.add("sqrt", decimals(sqrtDecimal), numeric, numeric)
	t.refuse("exp ln", "exp or ln of a numeric (cast it to double precision)", numeric)
	t.refuse("^ power pow", "a power of numerics (cast one to double precision)", numeric, numeric)
}

func (t table) addStrings() {
	for _, k := range []types.Kind{text, bytea} {
		t.add("||", appending(concatenate), k, k, k)
		t.add("octet_length", rowwise(octetLength), integer, k)
		t.add("length", rowwise(length), integer, k)
		t.add("position strpos", rowwise(position), integer, k, k)
		t.add("substring substr", appending(substring), k, k, integer)
		t.add("substring substr", appending(substring), k, k, integer, integer)
		t.add("overlay", appending(overlay), k, k, k, integer)
		t.add("overlay", appending(overlay), k, k, k, integer, integer)
		t.add("md5", appending(md5Hex), text, k)
	}
	t.refuse("substring", "substring with a regular expression", text, text)
	t.add("char_length character_length", rowwise(length), integer, text)
	t.add("~~", like(false), boolean, text, text)
	t.add("~~*", like(true), boolean, text, text)
	t.refuse("~~", "LIKE on bytea", bytea, bytea)
	t.add("like_escape", appending(likeEscape), text, text, text)
	t.add("starts_with", rowwise(startsWith), boolean, text, text)
	t.add("lower", appending(lower), text, text)
	t.add("upper", appending(upper), text, text)
	t.add("repeat", appending(repeat), text, text, integer)
	t.add("replace", appending(replace), text, text, text, text)
	t.add("left", appending(left), text, text, integer)
	t.add("right", appending(right), text, text, integer)
	t.add("split_part", appending(splitPart), text, text, text, integer)
	for name, trim := range map[string]func([]byte, string) []byte{"btrim": bytes.Trim, "ltrim": bytes.TrimLeft, "rtrim": bytes.TrimRight} {
		t.add(name, appending(trimming(trim)), text, text)
		t.add(name, appending(trimming(trim)), text, text, text)
	}
	for name, before := range map[string]bool{"lpad": true, "rpad": false} {
		t.add(name, appending(padding(before)), text, text, integer)
		t.add(name, appending(padding(before)), text, text, integer, text)
	}
	concat := t.add("concat", appending(concatAny), text, anyKind)
	concat.variadic, concat.seesNulls = true, true
}

func (t table) addTimes() {
	t.add("now current_timestamp transaction_timestamp", rowwise(now), timestampTZ)
	t.add("clock_timestamp", rowwise(clockTimestamp), timestampTZ).volatile = true
	t.add("localtimestamp", rowwise(now), timestamp)
	t.add("current_date", rowwise(now), date)
	t.add("+", addDays(addInts), date, date, integer)
	t.add("+", addDays(addInts), date, integer, date)
	t.add("-", addDays(subtractInts), date, date, integer)
	t.add("-", subtractInts, integer, date, date)
	for _, k := range []types.Kind{timestamp, timestampTZ} {
		t.add("date_trunc", rowwise(dateTrunc), k, text, k)
		t.add("date_part", rowwise(datePart), float8, text, k)
		t.add("extract", appending(extract), numeric, text, k)
	}
	t.add("extract", appending(extract), numeric, text, date)
}

func (t table) addVectors() {
	t.add("<-> l2_distance", distance(types.L2), float8, vec, vec)
	t.add("<=> cosine_distance", distance(types.Cosine), float8, vec, vec)
	t.add("<#> vector_negative_inner_product", distance(types.InnerProduct), float8, vec, vec)
	t.add("<+> l1_distance", distance(types.L1), float8, vec, vec)
	t.add("inner_product", innerProduct, float8, vec, vec)
	t.add("vector_dims", rowwise(vectorDims), integer, vec)
	t.add("vector_send", appending(sendVector), bytea, vec)
	t.add("vector_norm", rowwise(vectorNorm), float8, vec)
	t.add("vector_cmp", rowwise(compareVectors), integer, vec, vec)
	t.add("l2_normalize", appending(normalize), vec, vec)
	t.add("subvector", appending(subvector), vec, vec, integer, integer)
	t.add("+", elementwise(addElements), vec, vec, vec)
	t.add("-", elementwise(subtractElements), vec, vec, vec)
	t.add("*", elementwise(multiplyElements), vec, vec, vec)
	t.add("||", appending(concatenateVectors), vec, vec, vec)
}

func (t table) addAggregates() {
	aggregate := func(name string, a func(types.Type) Accumulator, result types.Kind, args ...types.Kind) {
		t.add(name, nil, result, args...).accumulator = a
	}
	aggregate("count", newCount, bigint)
	aggregate("count", newCount, bigint, anyKind)
	aggregate("sum", newIntSum(asInt), bigint, smallint)
	aggregate("sum", newIntSum(asInt), bigint, integer)
	aggregate("sum", newIntSum(asSum), numeric, bigint)
	aggregate("sum", newFloatSum(asSum), float4, float4)
	aggregate("sum", newFloatSum(asSum), float8, float8)
	aggregate("sum", newDecimalSum(asSum), numeric, numeric)
	for _, k := range []types.Kind{smallint, integer, bigint} {
		aggregate("avg", newIntSum(asMean), numeric, k)
	}
	aggregate("avg", newFloatSum(asMean), float8, float8)
	aggregate("avg", newDecimalSum(asMean), numeric, numeric)
	aggregate("sum", newVectorSum(asSum), vec, vec)
	aggregate("avg", newVectorSum(asMean), vec, vec)
	for _, k := range []types.Kind{smallint, integer, bigint, float4, float8, numeric, text, date, timestamp, timestampTZ, interval} {
		aggregate("min", newExtreme(-1), k, k)
		aggregate("max", newExtreme(+1), k, k)
	}
	aggregate("bool_and", newExtreme(-1), boolean, boolean)
	aggregate("bool_or", newExtreme(+1), boolean, boolean)
}

// missingFunctions are well-known functions and operators of PostgreSQL and
// pgvector. They are refused by name, so that nobody looks for a typing mistake.
var missingFunctions = func() map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(`<~> <%> -> ->> #> #>> @> <@ && @@ ^@ ~ ~* !~ !~* & | # << >> @ |/ ||/
		acos age array_agg array_fill array_length ascii asin atan atan2 binary_quantize bit_and bit_length bit_or cbrt chr
		concat_ws convert_from convert_to corr current_database
		current_setting currval date_bin decode degrees dense_rank div encode every first_value format gcd
		gen_random_uuid generate_series get_byte hamming_distance initcap jaccard_distance json_agg json_build_object
		jsonb_agg jsonb_build_object lag last_value lcm lead log log10 make_date
		make_timestamp max_by min_by nextval ntile pg_sleep pg_typeof quote_ident quote_literal radians
		rank regexp_match regexp_matches regexp_replace reverse row_number set_byte set_config setseed
		setval sha256 statement_timestamp stddev stddev_pop stddev_samp string_agg string_to_array tan
		timezone to_char to_date to_hex to_json to_jsonb to_number to_timestamp translate unnest var_pop
		var_samp variance vector_accum vector_avg vector_combine version width_bucket`) {
		set[name] = true
	}
	return set
}()
