package main

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// What people type out of habit from sqlite3 and MySQL. None of it is valid SQL here.
var (
	bareWord    = regexp.MustCompile(`(?i)^(help|quit|exit)\s*;?\s*$`)
	dotCommand  = regexp.MustCompile(`^(\.[a-zA-Z]\w*)(.*)`)
	mysqlPhrase = regexp.MustCompile(`(?is)^(show\s+(?:tables|databases|schemas|create\s+(?:table|view)|(?:columns|index|indexes)\s+from|indexes)` +
		`|describe|desc|use|pragma)(\s[^;]*)?;?$`)
)

// equivalents are the commands that do the same with the same arguments.
var equivalents = map[string]string{
	".tables": `\dt`, ".schema": `\d`, ".indexes": `\di`, ".indices": `\di`, ".read": `\i`, ".timer": `\timing`,
	".help": `\?`, ".quit": `\q`, ".exit": `\q`, ".q": `\q`, ".print": `\echo`, ".dump": `\dump`, ".stats": `\stats`,
	"show tables": `\dt`, "show indexes": `\di`, "describe": `\d`, "desc": `\d`, "show columns from": `\d`,
	"show index from": `\d`, "show indexes from": `\d`, "show create table": `\d`, "show create view": `\d`,
}

const (
	oneDatabase = `a directory holds one database, which "firn DIR" opens; \dt lists its tables`
	useBackup   = `use BACKUP TO 'directory';`
)

// advice is for the others.
var advice = map[string]string{
	".import": `use \import FILE TABLE`, ".output": `use \o FILE`, ".once": `use \o FILE`,
	".mode":    `use \x, or start firn with --format table, csv, json or markdown`,
	".headers": "headers are on unless firn is started with -t", ".header": "headers are on unless firn is started with -t",
	".backup": useBackup, ".save": useBackup, ".clone": useBackup,
	".open": oneDatabase, ".databases": oneDatabase, "show databases": oneDatabase, "show schemas": oneDatabase, "use": oneDatabase,
	"pragma": `\d TABLE describes a table, SET changes a setting, and CHECK DATABASE verifies the data`,
}

// isForeignCommand reports whether a line needs no semicolon, though it has no backslash.
func isForeignCommand(line string) bool {
	return dotCommand.MatchString(line) || bareWord.MatchString(line)
}

// translate returns the command that stands for another shell's, or an error that
// says what to use. A script gets only the error, since it would expect the other
// shell's output. Any other unit is returned as it is.
func (sh *shell) translate(u unit) (unit, error) {
	var parts []string
	switch {
	case u.command && bareWord.MatchString(u.text):
		u.text = equivalents["."+strings.ToLower(bareWord.FindStringSubmatch(u.text)[1])]
	case u.command:
		parts = dotCommand.FindStringSubmatch(u.text)
	default:
		parts = mysqlPhrase.FindStringSubmatch(u.text)
	}
	if parts == nil {
		return u, nil
	}
	name := strings.Join(strings.Fields(parts[1]), " ")
	command, hint := equivalents[strings.ToLower(name)], advice[strings.ToLower(name)]
	switch {
	case command != "" && (sh.atPrompt() || command == `\q`):
		if u.text, u.command = command+" "+strings.TrimSpace(parts[2]), true; command != `\q` {
			inform("In Firn, %s is %s.", name, command)
		}
		return u, nil
	case command != "":
		hint = "use " + command
	case hint == "":
		return u, fmt.Errorf(`unknown command %s; commands start with a backslash, and \? lists them`, name)
	}
	if !u.command {
		return u, dberr.New(dberr.FeatureNotSupported, "%s is not supported; %s", strings.ToUpper(name), hint)
	}
	return u, fmt.Errorf("%s is not a command here; %s", name, hint)
}
