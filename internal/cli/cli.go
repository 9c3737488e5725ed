// Package cli is the command line: its subcommands, their arguments and their output.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"devicegate/config"
)

const usage = `devicegate is a reverse proxy that gives a Matrix homeserver devices.

Usage:
  devicegate [serve]                          serve
  devicegate doctor                           check the settings, the store and the homeserver
  devicegate healthcheck [--ready]            exit 0 if the running process is alive, or ready
  devicegate devices list USER [--json]       list a user's devices
  devicegate devices revoke USER DEVICE...    revoke devices (after --, an ID may begin with a dash)
  devicegate devices revoke USER --all
  devicegate import FILE|- [--dry-run]        take over the homeserver's access_tokens table
  devicegate export [FILE|-]                  write a backup
  devicegate restore FILE|-                   merge a backup into the store
  devicegate reseal                           encrypt all tokens under the current seal key
  devicegate version

Settings come from the environment, each with the prefix DEVICEGATE_:
  UPSTREAM_URL     the homeserver (http://127.0.0.1:8008)
  LISTEN_ADDR      client traffic (:8009)
  OPS_ADDR         health, metrics and the admin API (127.0.0.1:9009)
  REDIS_URL        redis://, rediss:// or unix:// (unset: the embedded store)
  DATA_DIR         the embedded store's folder (./data)
  UNKNOWN_TOKENS   adopt, reject or pass (adopt)
  SEAL_KEY         32 bytes in base64 (the embedded store makes its own)
  ADMIN_TOKEN      the admin API's secret (unset: that API is off)
  TRUSTED_PROXIES  CIDRs whose X-Forwarded-For is believed
  LOG_LEVEL        debug, info, warn or error (info)
docs/configuration.md has the rest.
`

// Program is the process that a command runs in.
type Program struct {
	Version        string
	Environ        []string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// call is one run of a command.
type call struct {
	Program
	ctx      context.Context
	config   *config.Config
	operands []string
	// flagged says whether the command's one flag was given.
	flagged bool
}

type command struct {
	name        string
	flag        string
	least, most int // operands
	run         func(*call) error
	// ownSettings marks a command that loads the settings itself, or needs none.
	ownSettings bool
}

const many = 1 << 30

var commands = []command{
	{name: "serve", run: (*call).serve},
	{name: "version", run: (*call).version, ownSettings: true},
	{name: "doctor", run: (*call).doctor, ownSettings: true},
	{name: "healthcheck", flag: "--ready", run: (*call).healthcheck},
	{name: "devices list", flag: "--json", least: 1, most: 1, run: (*call).listDevices},
	{name: "devices revoke", flag: "--all", least: 1, most: many, run: (*call).revokeDevices},
	{name: "import", flag: "--dry-run", least: 1, most: 1, run: (*call).importTokens},
	{name: "export", most: 1, run: (*call).export},
	{name: "restore", least: 1, most: 1, run: (*call).restore},
	{name: "reseal", run: (*call).reseal},
}

type usageError string

func (e usageError) Error() string { return string(e) + "; see devicegate --help" }

var errHelp = errors.New("help was asked for")

// Run runs the command that args name, and returns the exit code.
func (p Program) Run(args []string) int {
	err := p.dispatch(args)
	if errors.Is(err, errHelp) {
		_, err = io.WriteString(p.Stdout, usage)
	}
	if err == nil {
		return 0
	}
	for line := range strings.Lines(err.Error()) {
		fmt.Fprintln(p.Stderr, "devicegate:", printable(strings.TrimSuffix(line, "\n")))
	}
	if _, misused := errors.AsType[usageError](err); misused {
		return 2
	}
	return 1
}

func (p Program) dispatch(args []string) error {
	switch {
	case len(args) == 0:
		args = []string{"serve"}
	case args[0] == "--version":
		args = []string{"version"}
	case args[0] == "help":
		return errHelp
	}
	for _, cmd := range commands {
		if name := strings.Fields(cmd.name); len(args) >= len(name) && slices.Equal(args[:len(name)], name) {
			return p.run(cmd, args[len(name):])
		}
	}
	if slices.ContainsFunc(args, asksForHelp) {
		return errHelp
	}
	return usageError(fmt.Sprintf("unknown command %q", strings.Join(args[:min(len(args), 2)], " ")))
}

func (p Program) run(cmd command, args []string) (err error) {
	c := &call{Program: p, ctx: context.Background()}
	if err := c.parse(cmd, args); err != nil {
		return err
	}
	if !cmd.ownSettings {
		if c.config, err = config.Load(p.Environ); err != nil {
			return err
		}
	}
	return cmd.run(c)
}

// parse takes the flag before or after the operands, which package flag does not.
func (c *call) parse(cmd command, args []string) error {
	for len(args) > 0 {
		arg := args[0]
		switch args = args[1:]; {
		case arg == "--":
			c.operands, args = append(c.operands, args...), nil
		case arg == "-" || !strings.HasPrefix(arg, "-"):
			c.operands = append(c.operands, arg)
		case asksForHelp(arg):
			return errHelp
		case arg == cmd.flag:
			c.flagged = true
		default:
			return usageError(fmt.Sprintf("%s has no flag %s", cmd.name, arg))
		}
	}
	if len(c.operands) < cmd.least {
		return usageError("too few arguments to " + cmd.name)
	}
	if len(c.operands) > cmd.most {
		return usageError("too many arguments to " + cmd.name)
	}
	return nil
}

func asksForHelp(arg string) bool { return arg == "-h" || arg == "-help" || arg == "--help" }

func (c *call) version() error {
	_, err := fmt.Fprintln(c.Stdout, "devicegate", c.Version)
	return err
}
