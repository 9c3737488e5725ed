package cli

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"devicegate/internal/logging"
)

func (c *call) listDevices() error {
	user := c.operands[0]
	list, err := c.running().Devices(c.ctx, user)
	if err != nil {
		return err
	}
	if c.flagged {
		encoded, _ := json.MarshalIndent(list, "", "  ") // cannot fail
		_, err := fmt.Fprintf(c.Stdout, "%s\n", logging.TextOnly(encoded))
		return err
	}
	if list.Total == 0 {
		_, err := fmt.Fprintln(c.Stdout, printable(user), "has no devices.")
		return err
	}
	table := tabwriter.NewWriter(c.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "DEVICE\tNAME\tLAST SEEN\tADDRESS")
	for _, d := range list.Devices {
		var seen *string
		if d.SeenAt != nil {
			seen = new(time.UnixMilli(*d.SeenAt).UTC().Format(time.RFC3339))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", cell(&d.ID), cell(d.Name), cell(seen), cell(d.SeenIP))
	}
	return table.Flush()
}

func cell(text *string) string {
	if text == nil {
		return "-"
	}
	return printable(*text)
}

func (c *call) revokeDevices() error {
	user, ids := c.operands[0], c.operands[1:]
	if c.flagged == (len(ids) > 0) {
		return usageError("name the devices to revoke, or give --all")
	}
	revoked, err := c.running().Revoke(c.ctx, user, ids, c.flagged)
	if err != nil {
		return err
	}
	for _, id := range revoked {
		fmt.Fprintln(c.Stdout, "revoked", printable(id))
	}
	if len(revoked) == 0 && c.flagged {
		fmt.Fprintln(c.Stdout, printable(user), "has no devices.")
	}
	// A slip of the finger must not look like a stolen phone locked out.
	if missing := slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(revoked, id) }); len(missing) > 0 {
		return fmt.Errorf("%s has no device %s", user, strings.Join(missing, ", "))
	}
	return nil
}
