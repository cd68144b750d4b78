package textfile

import (
	"fmt"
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

// Clip keeps a huge text out of a message.
func Clip(text string) string {
	if short := fmt.Sprintf("%.64s", text); short != text {
		return short + "…"
	}
	return text
}
