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
	concatenates bool // It is || of strings.

	args        []types.Kind
	result      types.Kind // anyKind is that of the first argument.
	variadic    bool       // The last argument may be repeated.
	volatile    bool       // Each call may give another result.
	usesSession bool
	// seesNulls is for functions that decide for themselves what NULL does. The
	// others return NULL for it.
	seesNulls bool
	check     func(args []*Expr) error // If set, it may refuse arguments that their kinds allow.

	// One of these is set.
	kernel      kernel
	accumulator func(arg types.Type) Accumulator
	ofRecords   func(fields []types.Type) Accumulator // For several operands, or one whose NULLs count.
	missing     string                                // PostgreSQL would choose this overload, so no other may stand in.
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
	char        = types.Char
	json        = types.JSON
	jsonb       = types.JSONB
)

// functions is the table of functions, operators and aggregates, by name.
var functions = func() table {
	t := table{}
	t.addLogic()
	t.addArithmetic()
	t.addBits()
	t.addMath()
	t.addTrigonometry()
	t.addStrings()
	t.addText()
	t.addEncodings()
	t.addRegexps()
	t.addJSON()
	t.addCalendar()
	t.addTemplates()
	t.addSystem()
	t.addTimes()
	t.addIntervals()
	t.addVectors()
	t.addSessions()
	t.addAggregates()
	t.addVariances()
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

// aggregate is [table.add] for an aggregate of one operand.
func (t table) aggregate(names string, a func(types.Type) Accumulator, result types.Kind, args ...types.Kind) {
	t.add(names, nil, result, args...).accumulator = a
}

// takesAll lets f's last argument be repeated, and any argument be NULL.
func (f *Func) takesAll() { f.variadic, f.seesNulls = true, true }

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

func (t table) addStrings() {
	for _, k := range []types.Kind{text, bytea} {
		t.add("||", appending(concatenate), k, k, k).concatenates = true
		t.add("octet_length", rowwise(octetLength), integer, k)
		t.add("length", rowwise(length), integer, k)
		t.add("position strpos", rowwise(position), integer, k, k)
		t.add("substring substr", appending(substring), k, k, integer)
		t.add("substring substr", appending(substring), k, k, integer, integer)
		t.add("overlay", appending(overlay), k, k, k, integer)
		t.add("overlay", appending(overlay), k, k, k, integer, integer)
		t.add("md5", appending(md5Hex), text, k)
	}
	t.add("char_length character_length", rowwise(length), integer, text)
	for _, k := range []types.Kind{text, char} { // Patterns see a char's padding.
		t.add("~~", like(false), boolean, k, text)
		t.add("~~*", like(true), boolean, k, text)
	}
	t.add("octet_length", rowwise(octetLength), integer, char)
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
	t.add("concat", appending(concatAny), text, anyKind).takesAll()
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
	t.add("date_trunc", rowwise(dateTrunc), timestampTZ, text, timestampTZ, text)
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
	t.aggregate("count", newCount, bigint)
	t.aggregate("count", newCount, bigint, anyKind)
	t.aggregate("sum", newIntSum(asInt), bigint, smallint)
	t.aggregate("sum", newIntSum(asInt), bigint, integer)
	t.aggregate("sum", newIntSum(asSum), numeric, bigint)
	t.aggregate("sum", newFloatSum(asSum), float4, float4)
	t.aggregate("sum", newFloatSum(asSum), float8, float8)
	t.aggregate("sum", newDecimalSum(asSum), numeric, numeric)
	for _, k := range []types.Kind{smallint, integer, bigint} {
		t.aggregate("avg", newIntSum(asMean), numeric, k)
	}
	t.aggregate("avg", newFloatSum(asMean), float8, float8)
	t.aggregate("avg", newDecimalSum(asMean), numeric, numeric)
	t.aggregate("sum", newVectorSum(asSum), vec, vec)
	t.aggregate("avg", newVectorSum(asMean), vec, vec)
	for _, k := range []types.Kind{smallint, integer, bigint, float4, float8, numeric, text, char, date, timestamp, timestampTZ, interval} {
		t.aggregate("min", newExtreme(-1), k, k)
		t.aggregate("max", newExtreme(+1), k, k)
	}
	t.aggregate("sum", newIntervalSum(asSum), interval, interval)
	t.aggregate("avg", newIntervalSum(asMean), interval, interval)
	for name, sign := range map[string]int{"min_by": -1, "max_by": +1} {
		f := t.add(name, nil, anyKind, anyKind, anyKind)
		f.ofRecords, f.check = newExtremeBy(sign), func(args []*Expr) error { return CheckComparable(args[1]) }
	}
	for _, k := range []types.Kind{text, bytea} {
		t.add("string_agg", nil, k, k, k).ofRecords = stringList.accumulator
	}
	t.aggregate("bool_and every", newExtreme(-1), boolean, boolean)
	t.aggregate("bool_or", newExtreme(+1), boolean, boolean)
}

// missingFunctions are well-known functions and operators of PostgreSQL and
// pgvector. They are refused by name, so that nobody looks for a typing mistake.
var missingFunctions = func() map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(`<~> <%> && @@ @? #- ?| ?& ^@
		array_agg array_fill array_length array_position array_to_json array_to_string binary_quantize cardinality convert corr
		covar_pop covar_samp current_database factorial
		hamming_distance jaccard_distance json_array_elements json_array_elements_text json_each json_each_text json_object
		json_object_keys json_populate_record json_strip_nulls jsonb_array_elements jsonb_array_elements_text jsonb_each
		jsonb_each_text jsonb_insert jsonb_object jsonb_object_keys jsonb_path_exists jsonb_path_query jsonb_populate_record
		jsonb_strip_nulls jsonb_to_record make_time mode percentile_cont percentile_disc pg_sleep
		regexp_instr regexp_match regexp_matches regexp_split_to_array regexp_split_to_table row_to_json
		setseed string_to_array to_number to_tsquery to_tsvector unnest vector_accum vector_avg vector_combine`) {
		set[name] = true
	}
	return set
}()
