package pgcompare

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// answer is what a database made of a statement.
type answer struct {
	state   string // The SQLSTATE, or "" after a success.
	message string
	header  string // The columns' names and types, or the number of rows written.
	rows    []string
}

func ask(ctx context.Context, conn *sql.Conn, s Statement) answer {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	a, err := run(ctx, conn, s)
	var coded interface{ SQLState() string }
	switch {
	case errors.As(err, &coded):
		return answer{state: coded.SQLState(), message: err.Error()}
	case err != nil:
		return answer{state: "?????", message: err.Error()}
	case !s.Ordered:
		slices.Sort(a.rows)
	}
	return a
}

func run(ctx context.Context, conn *sql.Conn, s Statement) (a answer, _ error) {
	if s.Writes && !strings.Contains(s.SQL, "RETURNING") {
		result, err := conn.ExecContext(ctx, s.SQL)
		if err != nil {
			return a, err
		}
		n, err := result.RowsAffected()
		return answer{header: fmt.Sprint(n, " rows written")}, err
	}
	rows, err := conn.QueryContext(ctx, s.SQL)
	if err != nil {
		return a, err
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return a, err
	}
	a.header = list(columns, func(_ int, c *sql.ColumnType) string { return c.Name() + " " + c.DatabaseTypeName() })
	values, targets := make([]any, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return a, err
		}
		a.rows = append(a.rows, list(values, func(i int, v any) string { return format(v, columns[i].DatabaseTypeName(), s.ByValue) }))
	}
	return a, rows.Err()
}

// format prints a value alike, whichever Go type a driver chose for it.
func format(value any, typeName string, byValue bool) string {
	switch v := value.(type) {
	case nil:
		return "NULL"
	case []byte:
		return format(string(v), typeName, byValue)
	case string:
		if byValue && typeName == "NUMERIC" && strings.Contains(v, ".") {
			v = strings.TrimSuffix(strings.TrimRight(v, "0"), ".")
		}
		return strconv.Quote(v)
	case time.Time:
		return v.UTC().Format(time.RFC3339Nano)
	case float64:
		if byValue && v == 0 {
			return "0"
		} else if typeName == "FLOAT4" {
			return fmt.Sprint(float32(v))
		}
	}
	return fmt.Sprint(value)
}

// violation reports a fault in the data, and not in the statement.
func (a answer) violation() bool {
	return a.state != "" && slices.Contains([]string{"21", "22", "23"}, a.state[:2])
}

func agree(s Statement, firn, postgres answer) bool {
	if s.AnyViolation && firn.violation() && postgres.violation() {
		return true
	}
	return firn.state == postgres.state && firn.header == postgres.header && slices.Equal(firn.rows, postgres.rows)
}

// beside describes a, from the first row in which it differs from another.
func (a answer) beside(other answer) string {
	const shown = 3
	if a.state != "" {
		return "error " + a.state + ": " + a.message
	}
	same := 0
	for same < min(len(a.rows), len(other.rows)) && a.rows[same] == other.rows[same] {
		same++
	}
	return fmt.Sprintf("[%s] %d rows; from row %d: %s", a.header, len(a.rows), same+1, strings.Join(a.rows[same:min(same+shown, len(a.rows))], " | "))
}
