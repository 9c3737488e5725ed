package logging

import "testing"

func TestTextOnlyEscapesWhatATerminalObeys(t *testing.T) {
	got := string(TextOnly([]byte("{\"name\":\"é\u009b2J\u202e\x7f📱\"}\n")))
	if want := `{"name":"é\u009b2J\u202e\u007f📱"}` + "\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
