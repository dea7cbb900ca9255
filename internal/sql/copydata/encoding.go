package copydata

import (
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/firndb/firn/internal/dberr"
)

// encodings has those of PostgreSQL's names that the web lacks, or takes for a
// Windows code page.
var encodings = map[string]encoding.Encoding{
	"unicode": nil, "sqlascii": nil,
	"latin1": charmap.ISO8859_1, "iso88591": charmap.ISO8859_1, "latin5": charmap.ISO8859_9, "iso88599": charmap.ISO8859_9,
	"latin7": charmap.ISO8859_13, "latin8": charmap.ISO8859_14, "latin9": charmap.ISO8859_15, "latin10": charmap.ISO8859_16,
	"win866": charmap.CodePage866, "koi8r": charmap.KOI8R, "koi8u": charmap.KOI8U,
}

// LookUpEncoding returns the encoding with a name of PostgreSQL's or of the web's,
// and nil for UTF-8.
func LookUpEncoding(name string) (encoding.Encoding, error) {
	plain := strings.ToLower(strings.NewReplacer("-", "", "_", "").Replace(name))
	if e, ok := encodings[plain]; ok {
		return e, nil
	}
	for _, label := range []string{name, plain, strings.ReplaceAll(name, "_", "-"), strings.Replace(plain, "win", "windows-", 1)} {
		switch e, err := htmlindex.Get(label); {
		case e == unicode.UTF8:
			return nil, nil
		case err == nil && e != encoding.Replacement:
			return e, nil
		}
	}
	return nil, dberr.New(dberr.InvalidParameterValue, "unknown encoding %q", name)
}
