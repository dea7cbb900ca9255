package types

import (
	"strings"
	"testing"
)

func TestLogarithmOfManyDigits(t *testing.T) {
	for text, want := range map[string]string{
		strings.Repeat("9", 90_000):                                      "207232.65836946411",
		"2." + strings.Repeat("0", 5000) + "1":                           "0.69314718055994530941723212145817656807550013436025",
		"1." + strings.Repeat("0", 49) + "1" + strings.Repeat("0", 3000): "0." + strings.Repeat("0", 50) + strings.Repeat("9", 50) + "5",
	} {
		var d Decimal
		if err := d.parse([]byte(text)); err != nil {
			t.Fatal(err)
		}
		err := d.Ln()
		if got := d.big().Text('f'); err != nil || !strings.HasPrefix(got, want) {
			t.Errorf("%.20s: got %.120s, %v, want %s", text, got, err, want)
		}
	}
}
