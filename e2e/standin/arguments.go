package standin

import (
	"bytes"
	"encoding/hex"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
)

// arguments are Twisted's request.args: the query, overlaid by a POSTed form.
type arguments map[string][]string

func (a arguments) first(key string) (value string, present bool) {
	if len(a[key]) == 0 {
		return "", false
	}
	return a[key][0], true
}

func (a arguments) get(key string) string {
	value, _ := a.first(key)
	return value
}

const (
	urlencodedForm = "application/x-www-form-urlencoded"
	multipartForm  = "multipart/form-data"
)

// formType returns the kind of form that the body is read as, or "". Only the
// first Content-Type counts, and its case matters.
func formType(r *http.Request) string {
	name, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	name = strings.TrimSpace(name)
	if r.Method == http.MethodPost && (name == urlencodedForm || name == multipartForm) {
		return name
	}
	return ""
}

func parseForm(r *http.Request, body []byte) arguments {
	switch formType(r) {
	case urlencodedForm:
		return parseQuery(string(body))
	case multipartForm:
		return parseMultipart(r.Header.Get("Content-Type"), body)
	}
	return nil
}

func parseQuery(query string) arguments {
	args := arguments{}
	for item := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' || r == ';' }) {
		if key, value, ok := strings.Cut(strings.ReplaceAll(item, "+", " "), "="); ok {
			key = unquote(key)
			args[key] = append(args[key], unquote(value))
		}
	}
	return args
}

func parseMultipart(contentType string, body []byte) arguments {
	_, parameters, _ := mime.ParseMediaType(contentType)
	parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
	args := arguments{}
	for {
		part, err := parts.NextRawPart()
		if err != nil {
			return args
		}
		value, _ := io.ReadAll(part)
		args[part.FormName()] = append(args[part.FormName()], string(value))
	}
}

// unquote decodes percent escapes and leaves malformed ones as they are.
func unquote(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var out []byte
	for i := 0; i < len(text); i++ {
		if text[i] == '%' && i+2 < len(text) {
			if decoded, err := hex.DecodeString(text[i+1 : i+3]); err == nil {
				out = append(out, decoded...)
				i += 2
				continue
			}
		}
		out = append(out, text[i])
	}
	return string(out)
}
