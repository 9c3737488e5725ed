package tokens

import (
	"errors"
	"net/http"
	"slices"
	"strings"
)

// ErrConflict means that a request carries two different tokens.
var ErrConflict = errors.New("the request carries more than one access token")

// Carrier is the part of a request that holds its token.
type Carrier int

// The carriers that homeservers read.
const (
	Query Carrier = iota
	Header
)

// Find returns the one token in r's query and Authorization headers, or the
// zero Token. A token that is in both counts as carried by the header.
func Find(r *http.Request) (Token, Carrier, error) {
	var text string
	carrier, conflict := Query, false
	add := func(candidate string, from Carrier) {
		if candidate != "" {
			conflict = conflict || text != "" && text != candidate
			text, carrier = candidate, from
		}
	}
	for value := range Arguments(r.URL.RawQuery, queryKey) {
		add(value, Query)
	}
	for _, header := range r.Header["Authorization"] {
		if value, ok := cutBearer(header); ok {
			add(value, Header)
		}
	}
	if conflict {
		return Token{}, Query, ErrConflict
	}
	return New(text), carrier, nil
}

// Place makes t the only token in r's query and headers. The zero Token leaves
// none. Other Authorization schemes stay.
func Place(r *http.Request, t Token, carrier Carrier) {
	others := slices.DeleteFunc(r.Header["Authorization"], func(header string) bool {
		_, ok := cutBearer(header)
		return ok
	})
	if carrier == Header && !t.IsZero() {
		others = append(others, "Bearer "+t.Reveal())
		t = Token{}
	}
	if len(others) > 0 {
		r.Header["Authorization"] = others
	} else {
		delete(r.Header, "Authorization")
	}
	r.URL.RawQuery = queryWith(r.URL.RawQuery, t)
}

// InForm reports whether a form-encoded body names a token.
func InForm(body string) bool {
	for range Arguments(body, queryKey) {
		return true
	}
	return false
}

func cutBearer(header string) (string, bool) {
	const scheme = "bearer"
	if len(header) < len(scheme) || !strings.EqualFold(header[:len(scheme)], scheme) {
		return "", false
	}
	return strings.Trim(header[len(scheme):], " \t"), true
}
