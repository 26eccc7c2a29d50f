package printable

import (
	"fmt"
	"strings"
)

// Bytes returns a size for people.
func Bytes(n int64) string {
	size := float64(n)
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for ; size >= 1000 && len(units) > 1; units = units[1:] {
		size /= 1024
	}
	return fmt.Sprintf("%.3g %s", size, units[0])
}

// Seconds returns a duration for people.
func Seconds(s float64) string {
	switch {
	case s < 0.9995:
		return fmt.Sprintf("%.3g ms", s*1000)
	case s < 100:
		return fmt.Sprintf("%.3g s", s)
	default:
		return fmt.Sprintf("%.0f s", s)
	}
}

// Count returns a number with its noun, which takes a plain s in the plural.
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// SomeOf keeps a message readable when a list is long. Total counts the items that are not at hand too.
func SomeOf(items []string, total int) string {
	const shown = 4
	if total > shown+1 {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), total-shown)
	}
	return strings.Join(items, ", ")
}
