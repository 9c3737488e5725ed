package proxy

import (
	"net/http"
	"slices"
	"strings"

	"devicegate/internal/matrix"
	"devicegate/tokens"
)

// Twisted merges a POSTed form into the query, so a token in the body would
// override the one we checked. Under another content type it does not look,
// Synapse parses JSON regardless, and the body can stream through unread.

const (
	urlencodedForm = "application/x-www-form-urlencoded"
	multipartForm  = "multipart/form-data"
)

func (x *exchange) relabelForm(header http.Header) {
	if !isLabelled(header, multipartForm) && (x.route.forms || !isLabelled(header, urlencodedForm)) {
		return
	}
	if x.route.class == classMedia || x.route.forms {
		header.Set("Content-Type", "application/octet-stream")
	} else {
		header.Set("Content-Type", "application/json")
	}
}

// isLabelled is deliberately looser than any homeserver's test.
func isLabelled(header http.Header, mediaType string) bool {
	return slices.ContainsFunc(header["Content-Type"], func(value string) bool {
		return strings.Contains(strings.ToLower(value), mediaType)
	})
}

// forwardForm is for the pages that do take forms, which we therefore read first.
func (x *exchange) forwardForm() error {
	if x.r.Method != http.MethodPost || !isLabelled(x.r.Header, urlencodedForm) {
		return x.forward()
	}
	form, err := x.readForm()
	if err != nil {
		return err
	}
	return x.send(x.withBody(x.r.Context(), form), nil)
}

func (x *exchange) readForm() ([]byte, error) {
	form, err := matrix.ReadRequest(&x.w, x.r)
	if tokens.InForm(string(form)) {
		return nil, matrix.InvalidParam("An access token does not belong in a form.")
	}
	return form, err
}
