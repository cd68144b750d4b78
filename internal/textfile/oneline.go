package textfile

import (
	"strings"
	"unicode"
)

// OneLine keeps someone else's text from forging a line of a report or steering the terminal.
func OneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}
