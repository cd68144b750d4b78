package textfile

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the known word that someone most likely meant, if any is near.
func Nearest(typed string, known []string) (nearest string, found bool) {
	const longest = 256
	if typed = strings.ToLower(typed); typed == "" || len(typed) > longest {
		return "", false
	}
	least := longest
	for _, word := range known {
		lower := strings.ToLower(word)
		distance := levenshtein.ComputeDistance(typed, lower)
		near := distance <= (len(word)+2)/3 || len(typed) > 2 && (strings.HasPrefix(lower, typed) || strings.HasPrefix(typed, lower))
		if near && distance < least {
			nearest, found, least = word, true, distance
		}
	}
	return nearest, found
}

// Suggest says what to write in the place of an unknown word: the nearest known one, or else any.
func Suggest(typed string, known []string) string {
	const mostListed = 32
	if near, ok := Nearest(typed, known); ok {
		return fmt.Sprintf("did you mean %q?", near)
	}
	if len(known) > mostListed {
		known = append(known[:mostListed:mostListed], "…")
	}
	return "write one of " + strings.Join(known, ", ")
}
