package tokens

import (
	"iter"
	"net/url"
	"strconv"
	"strings"
)

const queryKey = "access_token"

// Arguments yields every value of key in a query string or form body, read as
// Twisted reads it. That is the most generous of the homeservers' parsers:
// net/url skips items that Twisted accepts.
func Arguments(query, key string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := query; rest != ""; {
			var item string
			item, _, rest = cutItem(rest)
			if value, ok := valueOf(item, key); ok && !yield(unescape(value)) {
				return
			}
		}
	}
}

// queryWith returns query with t as its only token, or with none if t is zero.
// The other items keep their bytes and their order.
func queryWith(query string, t Token) string {
	if carriesOnly(query, t) {
		return query
	}
	var kept strings.Builder
	kept.Grow(len(query) + len(queryKey) + len(t.Reveal()) + len("&="))
	pending := ""
	for rest := query; rest != ""; {
		var item, separator string
		item, separator, rest = cutItem(rest)
		if _, isToken := valueOf(item, queryKey); !isToken {
			kept.WriteString(pending)
			kept.WriteString(item)
			pending = separator
		}
	}
	if !t.IsZero() {
		if kept.Len() > 0 {
			kept.WriteByte('&')
		}
		kept.WriteString(queryKey + "=")
		kept.WriteString(url.QueryEscape(t.Reveal()))
	}
	return kept.String()
}

// carriesOnly reports whether every parser finds t, and nothing else, as the
// query's token.
func carriesOnly(query string, t Token) bool {
	found := false
	for rest := query; rest != ""; {
		var item string
		item, _, rest = cutItem(rest)
		value, isToken := valueOf(item, queryKey)
		if !isToken {
			continue
		}
		if found || t.IsZero() || value != t.Reveal() || isEscaped(item) || strings.Contains(query, ";") {
			return false
		}
		found = true
	}
	return found || t.IsZero()
}

func cutItem(query string) (item, separator, rest string) {
	for i := range len(query) {
		if query[i] == '&' || query[i] == ';' {
			return query[:i], query[i : i+1], query[i+1:]
		}
	}
	return query, "", ""
}

// valueOf returns the undecoded value of item, if it has one and its key is key.
func valueOf(item, key string) (string, bool) {
	name, value, ok := strings.Cut(item, "=")
	return value, ok && unescape(name) == key
}

func isEscaped(s string) bool { return strings.Contains(s, "%") || strings.Contains(s, "+") }

// unescape differs from url.QueryUnescape in leaving a bad escape as it is.
func unescape(s string) string {
	if !isEscaped(s) {
		return s
	}
	decoded := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '+' {
			c = ' '
		} else if c == '%' && i+2 < len(s) {
			if n, err := strconv.ParseUint(s[i+1:i+3], 16, 8); err == nil {
				c = byte(n)
				i += 2
			}
		}
		decoded = append(decoded, c)
	}
	return string(decoded)
}
