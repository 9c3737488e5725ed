package standin_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"devicegate/e2e/harness"
)

var (
	placeholder = regexp.MustCompile(`^<[\w-]+>$`)
	messageText = regexp.MustCompile(`"body":"[^"]*"`)
	// The recording has the real values of these keys, which no other run repeats.
	generatedKeys = []string{"room_id", "event_id", "content_uri"}
	// The stand-in has no presence, room state or default push rules, so these replies are compared in outline.
	abridged = regexp.MustCompile(`/sync\?|/pushrules/\?`)

	comparedHeaders = []string{
		"Content-Type", "Content-Encoding", "Content-Disposition", "Cache-Control",
		"Access-Control-Allow-Origin", "Access-Control-Allow-Methods", "Access-Control-Allow-Headers",
	}
)

// bindings maps placeholders and generated IDs in the recording to the stand-in's values.
type bindings map[string]string

func (b bindings) fill(text string) string {
	for recorded, actual := range b {
		text = strings.ReplaceAll(text, recorded, actual)
	}
	return text
}

// difference returns "" if the reply agrees with the recorded one, and learns new bindings from it.
func (b bindings) difference(want exchange, got harness.Response) string {
	if got.Status != want.Status {
		return fmt.Sprintf("status %d, want %d", got.Status, want.Status)
	}
	for _, name := range comparedHeaders {
		if got.Header.Get(name) != want.ResponseHeaders[name] {
			return fmt.Sprintf("%s %q, want %q", name, got.Header.Get(name), want.ResponseHeaders[name])
		}
	}
	if _, sized := want.ResponseHeaders["Content-Length"]; sized != (got.Header.Get("Content-Length") != "") {
		return "only one reply has a Content-Length"
	}

	var wanted, actual harness.Object
	_ = json.Unmarshal([]byte(got.Body), &actual)
	if json.Unmarshal([]byte(want.ResponseBody), &wanted) != nil || strings.Contains(want.ResponseBody, "\n") {
		return describe(got.Body == want.ResponseBody, "the bytes differ")
	}
	if want.Status == http.StatusOK && abridged.MatchString(want.Target) {
		return b.outlineDifference(want.ResponseBody, got.Body, wanted, actual)
	}
	for key := range wanted {
		if placeholder.MatchString(wanted.Text(key)) || slices.Contains(generatedKeys, key) {
			wanted[key] = b.bind(wanted.Text(key), actual.Text(key))
		}
	}
	return describe(reflect.DeepEqual(wanted, actual), "the JSON differs")
}

func (b bindings) outlineDifference(wantText, gotText string, wanted, actual harness.Object) string {
	if wanted.Has("next_batch") {
		b["since="+wanted.Text("next_batch")] = "since=" + actual.Text("next_batch")
	}
	sameKeys := slices.Equal(slices.Sorted(maps.Keys(wanted)), slices.Sorted(maps.Keys(actual)))
	sameMessages := slices.Equal(messageText.FindAllString(strings.ReplaceAll(wantText, `\/`, "/"), -1), messageText.FindAllString(gotText, -1))
	return describe(sameKeys && sameMessages, "the keys or messages differ")
}

// bind returns the value that the stand-in must have for a recorded one: the
// same as before if that was seen before, and otherwise one never seen.
func (b bindings) bind(recorded, actual string) string {
	if _, known := b[recorded]; !known && actual != "" && !slices.Contains(slices.Collect(maps.Values(b)), actual) {
		b[recorded] = actual
		if !placeholder.MatchString(recorded) {
			b[opaquePart(recorded)] = opaquePart(actual) // Targets hold IDs escaped or in part.
		}
	}
	return b[recorded]
}

func opaquePart(id string) string {
	return strings.TrimSuffix(strings.TrimLeft(strings.TrimPrefix(id, "mxc://localhost/"), "!$"), ":localhost")
}

func describe(agrees bool, difference string) string {
	if agrees {
		return ""
	}
	return difference
}
