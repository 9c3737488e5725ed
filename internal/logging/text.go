package logging

import (
	"bytes"
	"fmt"
	"os"
	"unicode"
	"unicode/utf8"
)

// TextOnly escapes the characters that JSON encoders leave alone but a terminal
// obeys: DEL, C1 controls and bidirectional overrides. They can stand only inside
// strings, where the escape keeps their meaning.
func TextOnly(json []byte) []byte {
	if !bytes.ContainsFunc(json, steersTerminal) {
		return json
	}
	var escaped []byte
	for _, r := range string(json) {
		if steersTerminal(r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
		} else {
			escaped = utf8.AppendRune(escaped, r)
		}
	}
	return escaped
}

func steersTerminal(r rune) bool {
	return r >= 0x7f && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r))
}

// textOnly suits both log formats, since each writes its fields as JSON.
type textOnly struct{ *os.File }

func (w textOnly) Write(line []byte) (int, error) {
	_, err := w.File.Write(TextOnly(line))
	return len(line), err
}
