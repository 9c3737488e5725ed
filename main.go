// Command devicegate is a reverse proxy that gives a Matrix homeserver devices.
package main

import (
	"os"
	"runtime/debug"

	"devicegate/internal/cli"
)

// version is set for releases with -ldflags "-X main.version=...".
var version string

func main() {
	program := cli.Program{Version: buildVersion(), Environ: os.Environ(), Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	os.Exit(program.Run(os.Args[1:]))
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "(devel)" {
		return build.Main.Version
	}
	return "devel"
}
