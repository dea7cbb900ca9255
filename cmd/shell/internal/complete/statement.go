package complete

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/cmd/shell/internal/help"
	"github.com/firndb/firn/cmd/shell/internal/lineedit"
	"github.com/firndb/firn/internal/sql/parser"
)

var (
	// clauses are the keywords that most often follow a value or a table.
	clauses = strings.Fields(`and as asc between desc except for from group having in inner intersect is join
		left like limit not offset on or order returning set to union using values where`)
	// terms are what the syntax in the help leaves out.
	terms = strings.Fields(`case when then else cast exists ilike true false over partition filter natural
		bigint bigserial boolean bytea date double precision integer interval json jsonb numeric real serial smallint
		text timestamp timestamptz uuid varchar vector btree bitmap hnsw vector_l2_ops vector_cosine_ops vector_ip_ops
		vector_l1_ops avg coalesce count generate_series max max_by min min_by nextval now nullif row_number string_agg sum`)
	// phrases are keywords of which the first leaves little choice of the next.
	phrases = []string{
		"insert into", "delete from", "backup to", "order by", "group by", "partition by", "primary key", "foreign key",
		"create unique", "unique index", "create or", "or replace", "replace view", "start transaction", "comment on",
		"for system_time", "for update", "isolation level", "on conflict",
	}
	beforeTable = strings.Fields(`from join into update table truncate copy freeze analyze references`)
	readable    = []parser.Kind{parser.TableKind, parser.ViewKind}
)

// statement completes SQL that ends at the cursor and goes on with after.
func (c *Completer) statement(text, after string) lineedit.Completion {
	// The letter makes the last token the word at the cursor, even an empty one.
	var words []string
	typed, found := "", false
	for at, token := range parser.Tokens(text + "x") {
		if found = at+len(token) > len(text); found {
			typed = text[at:]
		} else {
			words = append(words, token)
		}
	}
	var like string
	if len(words) > 0 {
		like = words[0]
	}
	words = folded(words)
	switch first := last(words[:min(1, len(words))], 1); {
	case strings.HasPrefix(typed, "'") && (first == "copy" || first == "backup") && isAny(last(words, 1), "from", "to"):
		return offer(typed, paths(typed, false))
	case !found || typed != "" && (!isName(typed) || strings.HasPrefix(strings.ToLower(typed), "e'")):
		return literalTab
	}
	all := slices.Clone(words)
	for _, token := range parser.Tokens(after) {
		all = append(all, folded([]string{token})...)
	}
	return offer(typed, c.expected(words, all, typed, like)...)
}

// expected lists what may follow words, in a statement that has all the given words.
func (c *Completer) expected(words, all []string, typed, like string) [][]candidate {
	previous := last(words, 1)
	next := keywords(typed, like, nextInPhrase(words))
	var anyKeyword []candidate
	if typed != "" {
		anyKeyword = keywords(typed, like, slices.Concat(help.Keywords(), terms))
	}
	switch kinds := relationKinds(words); {
	case len(words) == 0:
		return [][]candidate{next}
	case words[0] == "purge" && isAny(previous, "table", "exists", ","):
		return [][]candidate{names(typed, " ", c.Formers), anyKeyword}
	case words[0] == "copy" && nextInCopy(words) != nil:
		return [][]candidate{keywords(typed, like, nextInCopy(words))}
	case previous == "vacuum":
		return [][]candidate{c.relations(typed, parser.TableKind)[0], keywords(typed, like, []string{"freeze"}), anyKeyword}
	case previous == "." && last(words, 2) == "public":
		return c.relations(typed, readable...)
	case previous == ".":
		return [][]candidate{names(typed, "", c.columnsOf(last(words, 2), all))}
	case kinds != nil:
		return append(c.relations(typed, kinds...), next, anyKeyword)
	}
	columns, clause := names(typed, "", c.columnsIn(all)), keywords(typed, like, clauses)
	if endsOperand(previous) {
		return [][]candidate{next, clause, anyKeyword, columns}
	}
	if isAny(previous, "on", "or") { // A condition is likelier than ON CONFLICT or OR REPLACE.
		return append([][]candidate{columns, next, anyKeyword}, c.relations(typed, readable...)...)
	}
	return append([][]candidate{next, columns, anyKeyword}, c.relations(typed, readable...)...)
}

// nextInPhrase returns the keywords that start a statement, or that go on with words.
func nextInPhrase(words []string) (next []string) {
	for _, title := range help.Titles() {
		title := strings.Fields(strings.ToLower(title))
		if len(title) > len(words) && slices.Equal(title[:len(words)], words) {
			next = append(next, title[len(words)])
		}
	}
	for _, phrase := range phrases {
		if first, second, _ := strings.Cut(phrase, " "); first == last(words, 1) {
			next = append(next, second)
		}
	}
	return next
}

// nextInCopy returns the keywords that go on with a COPY, unless a name or a query does.
func nextInCopy(words []string) []string {
	depth, direction := 0, -1
	for i, word := range words {
		switch {
		case word == "(":
			depth++
		case word == ")":
			depth--
		case depth == 0 && direction < 0 && isAny(word, "from", "to"):
			direction = i
		}
	}
	switch previous := last(words, 1); {
	case direction < 0 && depth == 0 && len(words) > 1 && previous != ".":
		return []string{"from", "to"}
	case direction < 0:
		return nil
	case direction == len(words)-1:
		return []string{map[string]string{"from": "stdin", "to": "stdout"}[previous]}
	case previous == "format":
		return []string{"csv", "text"}
	case depth == 0:
		return strings.Fields("with csv header delimiter null quote escape encoding")
	case depth == 1 && isAny(previous, "(", ","):
		return strings.Fields("format header delimiter null quote escape encoding force_quote force_null force_not_null")
	default:
		return nil
	}
}

// relationKinds returns what kinds of relation are to be named after words, if any.
func relationKinds(words []string) []parser.Kind {
	if last(words, 1) == "exists" && last(words, 2) == "if" {
		words = words[:len(words)-2]
	}
	switch previous := last(words, 1); {
	case isAny(previous, "index", "view", "sequence") && isAny(words[0], "drop", "alter", "comment"):
		return []parser.Kind{parser.Kind(previous)}
	case isAny(previous, beforeTable...), previous == "on" && words[0] == "create" && slices.Contains(words, "index"):
		return readable
	case previous == ",":
		for _, word := range slices.Backward(words) {
			if isAny(word, "from", "drop", "truncate", "vacuum") {
				return readable
			} else if isAny(word, "(", "select", "by", "set", "returning", "values") {
				break
			}
		}
	}
	return nil
}

// columnsIn returns the columns of the relations that a statement names, or else of all the user's.
func (c *Completer) columnsIn(words []string) []string {
	var named, all []string
	for _, r := range c.Relations {
		if slices.ContainsFunc(words, func(word string) bool { return unquoted(word) == r.Name }) {
			named = append(named, r.Columns...)
		} else if !r.System {
			all = append(all, r.Columns...)
		}
	}
	if named == nil {
		return all
	}
	return named
}

// columnsOf returns the columns of a relation, by its name or its alias among words.
func (c *Completer) columnsOf(qualifier string, words []string) []string {
	words = slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "as" })
	for _, r := range c.Relations {
		for i, word := range words {
			if unquoted(word) == r.Name && (word == qualifier || i+1 < len(words) && words[i+1] == qualifier) {
				return r.Columns
			}
		}
	}
	return c.columnsIn(words)
}

// endsOperand reports whether a token is likely the end of a value or a table's name.
func endsOperand(token string) bool {
	if isName(token) {
		return !slices.Contains(clauses, token) && !isAny(token, "select", "by", "distinct", "when", "then", "else", "column", "drop", "alter", "rename")
	}
	return strings.ContainsAny(token[:1], ")]*'$0123456789")
}

func isName(token string) bool {
	c := token[0]
	return c == '"' || c == '_' || c >= utf8.RuneSelf || 'a' <= c|0x20 && c|0x20 <= 'z'
}

// folded puts tokens that are not quoted in lower case.
func folded(tokens []string) []string {
	for i, token := range tokens {
		if token[0] != '"' {
			tokens[i] = strings.ToLower(token)
		}
	}
	return tokens
}

func unquoted(word string) string {
	if len(word) < 2 || word[0] != '"' {
		return word
	}
	return strings.ReplaceAll(word[1:len(word)-1], `""`, `"`)
}

// last returns the nth word from the end, or nothing.
func last(words []string, n int) string {
	if n > len(words) {
		return ""
	}
	return words[len(words)-n]
}

func isAny(word string, these ...string) bool { return slices.Contains(these, word) }
