package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

type table struct {
	heading string
	columns []string
	rows    []string
}

func newTable(heading string, columns ...string) *table {
	return &table{heading: heading, columns: columns}
}

// row takes a format with a bar between cells.
func (t *table) row(format string, cells ...any) {
	t.rows = append(t.rows, fmt.Sprintf(strings.ReplaceAll(format, "|", " | "), cells...))
}

func (t *table) print() {
	if len(t.rows) == 0 {
		return
	}
	fmt.Printf("\n### %s\n\n| %s |\n|---|%s\n", t.heading, strings.Join(t.columns, " | "), strings.Repeat("--:|", len(t.columns)-1))
	for _, row := range t.rows {
		fmt.Printf("| %s |\n", row)
	}
}

type targets struct{ table }

func (t *targets) add(target string, met bool, format string, measured ...any) {
	verdict := "**missed**"
	if met {
		verdict = "met"
	}
	t.heading, t.columns = "Targets", []string{"Target", "Measured", "Result"}
	t.row("%s|%s|%s", target, fmt.Sprintf(format, measured...), verdict)
}

// grouped rounds a number and puts commas between its thousands.
func grouped[N int | float64](n N) string {
	digits := fmt.Sprintf("%.0f", float64(n))
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func printSetup(l *lab) {
	kilobytes, _ := strconv.ParseFloat(find(`MemTotal:\s*(\d+)`, contents("/proc/meminfo")), 64)
	fmt.Printf("Hardware: %d cores of %s, %.0f GiB, %s/%s. The load, the peer, Redis and the upstream share them.\n",
		runtime.NumCPU(), find(`model name\s*: (.*)`, contents("/proc/cpuinfo")), kilobytes/mib, runtime.GOOS, runtime.GOARCH)
	const version = `(\d+\.\d+\.\d+)`
	fmt.Printf("Software: %s, Redis %s, nginx %s, wrk %s.\n", runtime.Version(),
		find(version, output("redis-server", "--version")), find(version, output("nginx", "-v")), find(version, output("wrk", "--version")))
	carrier := "Authorization header"
	if l.inQuery {
		carrier = "query"
	}
	fmt.Printf("Load: %s live tokens in the %s. Figures are medians of %d interleaved rounds of %d s; a ratio is the median of the rounds' ratios to the first row.\n",
		grouped(l.tokens), carrier, l.rounds, l.seconds)
}

func find(pattern, text string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return "unknown"
}

func contents(path string) string {
	content, _ := os.ReadFile(path)
	return string(content)
}

// output ignores the exit code, which wrk sets even when asked for its version.
func output(name string, args ...string) string {
	printed, _ := exec.Command(name, args...).CombinedOutput()
	return string(printed)
}
