package importer

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/textfile"
	"github.com/firndb/firn/internal/types"
)

type format string

const (
	formatCSV     format = "CSV"
	formatTSV     format = "TSV"
	formatJSON    format = "JSON"
	formatVectors format = ".fvecs"
)

// formats goes by the value of format=, or by a file's extension.
var formats = map[string]format{
	"csv": formatCSV, "tsv": formatTSV, "tab": formatTSV,
	"json": formatJSON, "jsonl": formatJSON, "ndjson": formatJSON, "fvecs": formatVectors,
}

func (f format) takes(option string) bool {
	switch option {
	case "format":
		return true
	case "separator", "header", "quotes", "trim":
		return f == formatCSV || f == formatTSV
	default:
		return f != formatVectors
	}
}

// openSource finds out how to read a file into def, which is nil for a new table.
func openSource(in *input, def *schema.Table, o Options) (source, error) {
	f, err := detectFormat(in, o)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(o.given, func(name string) bool { return !f.takes(name) }); i >= 0 {
		return nil, dberr.New(dberr.InvalidParameterValue, "%s= does not apply to %s files", o.given[i], f)
	}
	if f == formatVectors {
		return openVectors(in)
	}
	src, err := openTabular(in, f, def, o)
	if dberr.CodeOf(err) != dberr.InvalidEncoding || o.encoding != "" {
		return src, err
	}
	// Most files are UTF-8, so only one that has failed as such pays for a guess.
	content, guessErr := in.open()
	if guessErr == nil {
		o.encoding, guessErr = textfile.Guess(content)
	}
	if o.encoding == "" {
		return nil, cmp.Or(guessErr, err)
	}
	return openTabular(in, f, def, o)
}

var startsAsJSON = regexp.MustCompile(`^\s*(\[\s*)?\{\s*("(\\.|[^"\\])*"\s*:|\})`)

// detectFormat trusts an extension that it knows. A pipe has none.
func detectFormat(in *input, o Options) (format, error) {
	extension := strings.TrimPrefix(in.extension(), ".")
	if f := cmp.Or(o.format, formats[extension]); f != "" {
		return f, nil
	}
	if slices.Contains([]string{"xls", "xlsx", "ods", "parquet", "zip", "ivecs", "bvecs"}, extension) {
		return "", dberr.Unsupported("importing ." + extension + " files")
	}
	content, err := in.open()
	if err != nil {
		return "", err
	}
	head, err := io.ReadAll(io.LimitReader(content, sampleBytes))
	if err != nil || startsAsVectors(head) {
		return formatVectors, err
	}
	text, _, err := textfile.Decode(bytes.NewReader(head), o.encoding)
	if err == nil {
		head, err = io.ReadAll(text)
	}
	if startsAsJSON.Match(head) {
		return formatJSON, err
	}
	return formatCSV, err
}

// startsAsVectors reports whether a vector is followed by nothing, or by one as long.
func startsAsVectors(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	dims := binary.LittleEndian.Uint32(head)
	if dims == 0 || dims > types.MaxDimensions || len(head) < 4+4*int(dims) {
		return false
	}
	rest := head[4+4*dims:]
	return len(rest) == 0 || bytes.HasPrefix(rest, head[:4])
}
