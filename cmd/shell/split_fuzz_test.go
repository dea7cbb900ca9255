package main

import (
	"strings"
	"testing"
)

// Every unit of a script starts with a part of it, on a line that it has.
func FuzzScript(f *testing.F) {
	for _, seed := range []string{"SELECT 1; \\dt\nSELECT\n\\x\n2;", "'a;\n\\b';", "/* ;\n", "\ufeff$$;$$ -- ;\n;", ".tables\n\\echo a;b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, script string) {
		var split splitter
		check := func(u unit) error {
			first, _, _ := strings.Cut(u.text, "\n")
			if u.text == "" || u.line < 1 || u.line > 1+strings.Count(script, "\n") || !strings.Contains(script, first) {
				t.Errorf("%q gives %+v", script, u)
			}
			return nil
		}
		for rest := script; rest != ""; {
			end := len(rest)
			if i := strings.IndexAny(rest, ";\n"); i >= 0 {
				end = i + 1
			}
			if err := split.feed(rest[:end], check); err != nil {
				t.Fatal(err)
			}
			rest = rest[end:]
		}
		if err := split.flush(check); err != nil || !split.isIdle() {
			t.Errorf("%q: %v, or something is left", script, err)
		}
	})
}
