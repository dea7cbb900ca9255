package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/firndb/firn/cmd/shell/internal/help"
)

func TestEveryExampleRuns(t *testing.T) {
	w := newWorkspace(t)
	examples := regexp.MustCompile(`Example:\n((?:  .*\n)+)`).FindAllStringSubmatch(w.run(`\h *`).stdout, -1)
	if listed := strings.Count(w.run(`\h`).stdout, "\n") - 2; len(examples) != listed || listed < 30 {
		t.Fatalf("%d statements have %d examples", listed, len(examples))
	}
	var script strings.Builder
	for _, example := range examples {
		script.WriteString(strings.ReplaceAll("\n"+example[1], "\n  ", "\n"))
	}
	if got := w.run(script.String(), "db", "--no-sync", "--keep-going"); got.status != exitOK {
		t.Error(got.stderr)
	}
	for _, title := range help.Titles() {
		if !strings.Contains(help.Describe(strings.Fields(strings.ToLower(title))), "Example:") {
			t.Errorf("there is no help for %s", title)
		}
	}
}

func TestScriptsGetAdvice(t *testing.T) {
	w := newWorkspace(t)
	got := w.run(".tables\nSHOW TABLES;\n.nope\nUSE db;\n\\h nope\nexit\nSELECT 1;", "--keep-going")
	want := regexp.MustCompile(`^<stdin>:1: .*use \\dt\n<stdin>:2: .*use \\dt .*\n.*:3: .*\\\? lists.*\n.*:4: .*firn DIR.*\n.*:5: .*\\h lists them\n$`)
	if got.status != exitFailed || got.stdout != "" || !want.MatchString(got.stderr) {
		t.Errorf("got %+v", got)
	}
}

func TestListsTakePatterns(t *testing.T) {
	newWorkspace(t).expect("ab,1,0,\"\"\nA.,1,0,\"\"\ni,integer,\"\"\n", "-c", `CREATE TABLE ab (i int); CREATE TABLE "A." (i int); CREATE TABLE b (i int)`,
		"-c", `\dt A*`, "-c", `\dt+ "?."`, "-c", `\d+ b`, "-c", `\dv (`)
}

func TestErrorsNameUnseenCauses(t *testing.T) {
	got := newWorkspace(t).run("SELECT\u00a01;\nSELECT ‘a’;\nSELECT 'M\xf6nch';\nSELECT 1\r\\echo a;\n\\echo a\rSELECT 2;", "--keep-going")
	if want := regexp.MustCompile(`(?s)no-break.*straight.*as UTF-8.*CR alone.*CR alone`); !want.MatchString(got.stderr) {
		t.Errorf("got %+v", got)
	}
}

func TestHelpFitsAScreen(t *testing.T) {
	for line := range strings.Lines(newWorkspace(t).run("\\?\n\\h\n\\h *").stdout) {
		if len(line) > 80+len("\n") || strings.Trim(line, " \n") == "-" {
			t.Errorf("the help has the line %q", line)
		}
	}
}
