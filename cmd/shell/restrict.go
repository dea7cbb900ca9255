package main

import (
	"context"
	"errors"
	"strings"
)

// A dump stands between \restrict and \unrestrict, with a key that its source could not
// know. So text that the source planted in it cannot run commands, which reach files.
const unrestrict = `\unrestrict`

func (sh *shell) restrict(_ context.Context, args []word) error {
	if sh.restriction = args[0].text; sh.restriction == "" {
		return errors.New("the key is empty")
	}
	return nil
}

func (sh *shell) unrestrict(_ context.Context, args []word) error {
	switch sh.restriction {
	case "":
		return errors.New(`there is no \restrict in force`)
	case args[0].text:
		sh.restriction = ""
		return nil
	default:
		return errors.New(`the key is not that of \restrict`)
	}
}

func (sh *shell) checkRestriction(u unit) error {
	if u.command && sh.restriction != "" && strings.Fields(u.text)[0] != unrestrict {
		return errors.New(`backslash commands are restricted; only \unrestrict is allowed`)
	}
	return nil
}
