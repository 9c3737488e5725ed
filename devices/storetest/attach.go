package storetest

import (
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"devicegate/devices"
)

var attachCases = map[string]func(subject){
	"an empty store knows nothing and keeps its identity": func(s subject) {
		s.expectState(devices.Unseen, "one")
		s.expectDevices(alice)
		_, err := s.store.Device(s.Context(), alice, "PHONE")
		s.expectNoDevice(err)
		first, err := s.store.Ping(s.Context())
		s.ok(err)
		second, err := s.store.Ping(s.Context())
		s.ok(err)
		s.equal("a lasting identity", first != "" && first == second, true)
	},
	"every field of a device is kept": func(s subject) {
		d := device(alice, "PHONE", "one")
		d.Name, d.SpentRefresh, d.Escrow = "Téléphone \x00 📱", fingerprint("spent"), []byte{0, 255}
		d.Guest, d.Native, d.Adopted, d.SeenAt, d.SeenIP = true, true, true, at(5), "2001:db8::1"
		s.create(d)
		s.equal("device", s.device(alice, "PHONE"), d)
		s.equal("record", s.record("one"), devices.TokenRecord{State: devices.LiveAccess, User: alice, Device: "PHONE"})
		s.expectState(devices.LiveRefresh, "one refresh", "spent")
	},
	"replacing keeps the name and revokes the earlier tokens": func(s subject) {
		first, second := device(alice, "PHONE", "one"), device(alice, "PHONE", "two")
		first.Name, second.Name = "First", "Second"
		s.create(first)
		s.attach(devices.Attachment{Device: second, Replace: true}, devices.Replaced)
		s.expectState(devices.Revoked, "one", "one refresh")
		s.expectState(devices.LiveAccess, "two")
		s.equal("name", s.device(alice, "PHONE").Name, "First")
		s.equal("queue", s.claim(epoch, at(1)), "sealed one")
	},
	"without Replace a device is not displaced": func(s subject) {
		s.create(device(alice, "PHONE", "one"))
		s.attach(devices.Attachment{Device: device(alice, "PHONE", "two")}, devices.DeviceTaken)
		s.expectState(devices.LiveAccess, "one")
		s.expectState(devices.Unseen, "two")
	},
	"a token that has a state keeps it": func(s subject) {
		s.create(device(alice, "PHONE", "live"), device(alice, "OLD", "revoked"))
		s.revoke(alice, devices.Target{Device: "OLD"})
		sameRefresh := device(alice, "PHONE", "new")
		sameRefresh.Refresh = fingerprint("revoked refresh")
		for _, d := range []devices.Device{
			device(alice, "PHONE", "live"), device(alice, "OLD", "revoked"), device(bob, "PHONE", "live"), device(bob, "OLD", "revoked"), sameRefresh,
		} {
			s.attach(devices.Attachment{Device: d, Replace: true}, devices.TokenKnown)
		}
		s.equal("record", s.record("live"), devices.TokenRecord{State: devices.LiveAccess, User: alice, Device: "PHONE"})
		s.expectState(devices.Revoked, "revoked")
		s.expectDevices(alice, "PHONE")
		s.expectDevices(bob)
	},
	"names never collide": func(s subject) {
		names := []string{"a", "a:b", "b", "{a}", "a}", "*", "a\x00b", "\x00\x01a", "tokens", strings.Repeat("🙂", devices.MaxIDLength)}
		for _, user := range names {
			for _, id := range names {
				s.create(device(user, id, fmt.Sprintf("%q %q", user, id)))
			}
		}
		for _, user := range names {
			s.expectDevices(user, names...)
		}
	},
	"racing logins leave one live token": func(s subject) {
		const racers = 20
		var group errgroup.Group
		for i := range racers {
			group.Go(func() error {
				_, _, err := s.store.Attach(s.Context(), devices.Attachment{Device: device(alice, "PHONE", fmt.Sprint(i)), Replace: true})
				return err
			})
		}
		s.ok(group.Wait())
		states := map[devices.State]int{}
		for i := range racers {
			states[s.record(fmt.Sprint(i)).State]++
		}
		s.equal("states", states, map[devices.State]int{devices.LiveAccess: 1, devices.Revoked: racers - 1})
	},
	"racing adoptions make one device": func(s subject) {
		var group errgroup.Group
		for i := range 20 {
			group.Go(func() error {
				_, _, err := s.store.Attach(s.Context(), devices.Attachment{Device: device(alice, fmt.Sprint(i), "one")})
				return err
			})
		}
		s.ok(group.Wait())
		s.expectDevices(alice, s.record("one").Device)
	},
	"the limit ends the least recently active, never the new device": func(s subject) {
		for i, id := range []string{"A", "B", "C"} {
			d := device(alice, id, id)
			d.IssuedAt = at(i + 1)
			s.create(d)
		}
		s.ok(s.store.Touch(s.Context(), []devices.Sighting{{User: alice, Device: "A", Access: fingerprint("A"), At: at(9)}}))
		s.equal("evicted", s.attach(devices.Attachment{Device: device(alice, "D", "D"), Limit: 2}, devices.Created), []string{"B", "C"})
		s.expectState(devices.Revoked, "B", "C refresh")
		s.equal("evicted by a login on a known device",
			len(s.attach(devices.Attachment{Device: device(alice, "D", "D2"), Limit: 2, Replace: true}, devices.Replaced)), 0)
		s.expectDevices(alice, "A", "D")
	},
}
