package main

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
)

const (
	tokenLength    = 200
	devicesPerUser = 3
)

// A device is its number. Its token and owner follow from that, so that a
// million need no memory here.
type device int

func (d device) user() string { return fmt.Sprintf("@user%07d:example.org", d/devicesPerUser) }

func (d device) id() string { return fmt.Sprintf("DEV%07d", d) }

func (d device) token() string {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], uint64(d))
	var random [tokenLength * 3 / 4]byte
	_, _ = rand.NewChaCha8(seed).Read(random[:])
	return base64.RawURLEncoding.EncodeToString(random[:])
}

// spread picks count of the first stored devices, evenly.
func spread(count, stored int) []device {
	picked := make([]device, min(count, stored))
	for i := range picked {
		picked[i] = device(i * stored / len(picked))
	}
	return picked
}

// writeTable writes the first count devices as an access_tokens table.
func writeTable(w io.Writer, count int) error {
	table := bufio.NewWriter(w)
	_, err := table.WriteString("user_id,device_id,token\n")
	for d := device(0); d < device(count) && err == nil; d++ {
		_, err = fmt.Fprintf(table, "%s,%s,%s\n", d.user(), d.id(), d.token())
	}
	return table.Flush()
}
