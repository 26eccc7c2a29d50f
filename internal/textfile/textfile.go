// Package textfile reads the files that operators write, as editors and spreadsheets save them.
package textfile

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

// MaxURLFile bounds the file that holds the database URL.
const MaxURLFile = 64 << 10

// decode honours a byte-order mark, and ends every line with \n. Without one the text is UTF-8, and any other bytes stay as they are.
func decode(raw []byte) string {
	decoded, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), raw) // what cannot be decoded is replaced
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimRight(string(decoded), "\x1a"))
}

// URL returns a function that reads the database URL afresh. Once that has worked, a file that
// cannot be read, as in the middle of a rotation or if it was a pipe, gives the last good URL.
func URL(path string) func() (string, error) {
	var mu sync.Mutex
	var last string
	return func() (string, error) {
		mu.Lock()
		defer mu.Unlock()
		if info, err := os.Stat(path); last != "" && (err != nil || !info.Mode().IsRegular()) {
			return last, nil
		}
		url, err := readURL(path)
		if err == nil {
			last = url
		} else if last == "" {
			return "", err
		}
		return last, nil
	}
}

func readURL(path string) (string, error) {
	raw, err := store.ReadSmallFile(path, MaxURLFile)
	if err != nil {
		return "", fmt.Errorf("read --database-url-file: %w", err)
	}
	switch url := scope.Trim(decode(raw)); {
	case !isText(url):
		return "", fmt.Errorf("%s is not UTF-8 text: save it as UTF-8", path)
	case url == "" || strings.Contains(url, "\n"):
		return "", fmt.Errorf("%s must hold the database URL on one line, and nothing else", path)
	default:
		return url, nil
	}
}

// readText reads a file, or standard input for "-".
func readText(path string, limit int64) (string, error) {
	var raw []byte
	var err error
	if path != "-" {
		raw, err = store.ReadSmallFile(path, limit)
	} else if raw, err = io.ReadAll(io.LimitReader(os.Stdin, limit+1)); int64(len(raw)) > limit {
		err = &store.TooLargeError{Path: "the input", Limit: limit}
	}
	return decode(raw), err
}

// isText is false for what was saved in another encoding than it says.
func isText(text string) bool { return !strings.ContainsAny(text, "\x00\ufffd") } // which also finds bytes that are not UTF-8
