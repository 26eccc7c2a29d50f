package harness

import (
	"regexp"
	"strings"
)

// Tests write PostgreSQL's SQL. These are the forms that are put into MySQL's words.
var translations = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`\bcdcwatch\.(journal|queue|clear_ups|pairs|slot|installation|schema_version)\b`), "cdcwatch_$1"},
	{regexp.MustCompile(`::(text|integer|bigint|boolean|timestamptz|jsonb)\b`), ""},
	{regexp.MustCompile(`\bSELECT FROM\b`), "SELECT 1 FROM"},
	{regexp.MustCompile(`\b(now|clock_timestamp)\(\)`), "utc_timestamp(6)"},
	{regexp.MustCompile(`\binterval '(\d+) (microsecond|second|minute|hour|day|year)s?'`), "INTERVAL $1 $2"},
	{regexp.MustCompile(`COLLATE "C"`), "COLLATE utf8mb4_bin"},
	{regexp.MustCompile(`\bjsonb_array_length\(`), "json_length("},
	{regexp.MustCompile(`\bgenerate_series\((\d+), *(\$?\d+)\) AS (\w+)`),
		"(WITH RECURSIVE series (i) AS (SELECT CAST($1 AS signed) + 0 * 1000000000000 UNION ALL SELECT i + 1 FROM series WHERE i < $2) SELECT i AS $3 FROM series) AS $3"},
}

// One of ->, ->>, #> and #>>, applied to a column.
var jsonPath = regexp.MustCompile(`([\w.]+) [-#]>(>?) '\{?([\w,]+)\}?'`)

func toMySQL(query string, args []any) (string, []any) {
	for _, t := range translations {
		query = t.from.ReplaceAllString(query, t.to)
	}
	query = jsonPath.ReplaceAllStringFunc(query, func(match string) string {
		part := jsonPath.FindStringSubmatch(match)
		path := "$"
		for step := range strings.SplitSeq(part[3], ",") {
			if strings.Trim(step, "0123456789") == "" {
				path += "[" + step + "]"
			} else {
				path += "." + step
			}
		}
		value := "json_extract(" + part[1] + ", '" + path + "')"
		if part[2] == "" {
			return value
		}
		return "json_unquote(" + value + ")"
	})
	return Engine.Bind(query, args)
}

// Bool is a condition as a column that reads t or f on every engine. A boolean column needs no help.
func Bool(condition string) string {
	return "CASE WHEN " + condition + " THEN 't' WHEN NOT (" + condition + ") THEN 'f' END"
}
