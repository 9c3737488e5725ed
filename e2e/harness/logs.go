package harness

import (
	"strings"
	"sync"
)

// output collects what a process prints while the test reads it.
type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *output) tail(count int) string {
	lines := strings.Split(o.String(), "\n")
	return strings.Join(lines[max(0, len(lines)-count):], "\n")
}

// Output is all that the gate's processes have printed so far, across restarts.
func (g *Gate) Output() string { return g.output.String() }

// Logs returns the JSON log lines so far whose msg contains message. A line can
// arrive after the reply that caused it, so wait for it with Eventually.
func (g *Gate) Logs(message string) (lines []Object) {
	for text := range strings.Lines(g.Output()) {
		if !strings.Contains(text, message) {
			continue
		}
		if line := parseObject([]byte(text)); line != nil && strings.Contains(line.Text("msg"), message) {
			lines = append(lines, line)
		}
	}
	return lines
}
