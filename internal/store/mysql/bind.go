package mysql

import (
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"cdcwatch/internal/store"
)

var (
	parameter = regexp.MustCompile(`\$\d+`)
	// repeatedRow is a row of VALUES that is followed by ", ...".
	repeatedRow = regexp.MustCompile(`(\((?:[^()]|\([^()]*\))*\)), \.\.\.`)
	commentLine = regexp.MustCompile(`(?m)^--.*\n`)
)

// split returns the statements of a script in which each ends its line.
func split(script string) (statements []string) {
	for statement := range strings.SplitSeq(commentLine.ReplaceAllString(script, "")+"\n", ";\n") {
		if statement = strings.TrimSpace(statement); statement != "" {
			statements = append(statements, statement)
		}
	}
	return statements
}

func statementsOf(name string) []string { return split(Library.Of(store.Named(name)).Text) }

// bind turns $1, $2 and so on into the driver's placeholders. A list stands for its
// elements, and in a row that is followed by ", ..." for one element in each repeat.
func bind(statement string, args []any) (string, []any) {
	var b binder
	if at := repeatedRow.FindStringSubmatchIndex(statement); at != nil {
		b.add(statement[:at[0]], args)
		b.addRows(statement[at[2]:at[3]], args)
		statement = statement[at[1]:]
	}
	b.add(statement, args)
	return b.text.String(), b.values
}

type binder struct {
	text   strings.Builder
	values []any
}

func argument(placeholder string, args []any) reflect.Value {
	number, _ := strconv.Atoi(placeholder[1:])
	return reflect.ValueOf(&args[number-1]).Elem()
}

func isList(arg reflect.Value) bool { return arg.Elem().Kind() == reflect.Slice }

func (b *binder) add(text string, args []any) {
	b.text.WriteString(parameter.ReplaceAllStringFunc(text, func(placeholder string) string {
		arg := argument(placeholder, args)
		if !isList(arg) {
			b.values = append(b.values, arg.Interface())
			return "?"
		}
		for _, element := range arg.Elem().Seq2() {
			b.values = append(b.values, element.Interface())
		}
		if arg.Elem().Len() == 0 {
			return "NULL"
		}
		return strings.Repeat(",?", arg.Elem().Len())[1:]
	}))
}

func (b *binder) addRows(row string, args []any) {
	var columns []reflect.Value
	rows := 0
	row = parameter.ReplaceAllStringFunc(row, func(placeholder string) string {
		arg := argument(placeholder, args)
		columns = append(columns, arg)
		if isList(arg) {
			rows = arg.Elem().Len()
		}
		return "?"
	})
	b.text.WriteString(strings.TrimPrefix(strings.Repeat(","+row, rows), ","))
	for i := range rows {
		for _, column := range columns {
			if isList(column) {
				column = column.Elem().Index(i)
			}
			b.values = append(b.values, column.Interface())
		}
	}
}
