package cli

import (
	"strconv"
	"strings"
)

// printable spells out whatever in a user's text could steer a terminal or forge a line.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
