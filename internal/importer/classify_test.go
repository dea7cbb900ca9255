package importer

import (
	"strings"
	"testing"

	"github.com/firndb/firn/internal/types"
)

func TestNarrowestLosslessType(t *testing.T) {
	for want, columns := range map[types.Kind][]string{
		types.Bool:        {"true|FALSE|True"},
		types.Int8:        {"0|-5|12", "9223372036854775807|-9223372036854775808"},
		types.Float8:      {"1|1.5", ".5|-0.25", "1e3|2E-7", "10.357019999999999", "1|NaN|-inf", "9007199254740992|0.5", "0e0"},
		types.Numeric:     {"9223372036854775808", "9007199254740993|0.5", "0.1000000000000000000001", "1e400", "1e-400"},
		types.Date:        {"2024-02-29"},
		types.Timestamp:   {"2024-01-31|2024-01-31 10:00", "2024-01-31T10:00:00.123456000"},
		types.TimestampTZ: {"2024-01-31T10:00:00Z|2024-01-31 10:00+01|2024-01-31 10:00:00.5-05:30"},
		types.Text: {
			"1|007", "-01", "00.5", "+4917", "1.", "-", ".", "1e", "1e5x", "1.2.3", "0x1F", "1_000", "1,5", "１２", "1|true", "t|f", "yes", "Nan",
			"1e999999999999", "9223372036854775808|NaN", "2023-02-29", "01/02/2024", "2024-1-2", "epoch", "1|2024-01-31",
			"2024-01-31 10:00:00.1234567", "2024-01-31 10:00|2024-01-31 10:00Z", "2024-01-31 10:00 EST",
		},
	} {
		for _, column := range columns {
			fits := anyKind
			for value := range strings.SplitSeq(column, "|") {
				fits &= classify([]byte(value))
			}
			if got := fits.narrowest(); got != want {
				t.Errorf("%s: got %v, want %v", column, got, want)
			}
		}
	}
}
