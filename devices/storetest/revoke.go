package storetest

import (
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"devicegate/devices"
)

func (s subject) touch(token string, when time.Time, ip string) {
	s.Helper()
	s.ok(s.store.Touch(s.Context(), []devices.Sighting{{User: alice, Device: "PHONE", Access: fingerprint(token), At: when, IP: ip}}))
}

var revokeCases = map[string]func(subject){
	"revoking ends the named devices of one user, and may be repeated": func(s subject) {
		s.create(device(alice, "PHONE", "one"), device(alice, "LAPTOP", "two"), device(bob, "PHONE", "three"))
		s.equal("ended by no targets", s.revoke(alice), "")
		s.equal("ended", s.revoke(alice, devices.Target{Device: "PHONE"}, devices.Target{Device: "NONE"}, devices.Target{Device: "PHONE"}), "PHONE")
		s.equal("ended again", s.revoke(alice, devices.Target{Device: "PHONE"}), "")
		s.expectState(devices.Revoked, "one", "one refresh")
		s.expectState(devices.LiveAccess, "two", "three")
		s.expectDevices(alice, "LAPTOP")
	},
	"a condition spares a device that has moved on": func(s subject) {
		s.create(device(alice, "PHONE", "one"))
		s.touch("one", at(10), "")
		s.equal("ended by another token", s.revoke(alice, devices.Target{Device: "PHONE", Access: fingerprint("other")}), "")
		s.equal("ended though active", s.revoke(alice, devices.Target{Device: "PHONE", IdleSince: at(10)}), "")
		s.equal("ended", s.revoke(alice, devices.Target{Device: "PHONE", Access: fingerprint("one"), IdleSince: at(11)}), "PHONE")
	},
	"a read that begins after a revocation sees it, under load": func(s subject) {
		var group errgroup.Group
		for worker := range 16 {
			group.Go(func() error {
				for round := range 10 {
					d := device(fmt.Sprint("user", worker), "PHONE", fmt.Sprint(worker, round))
					_, _, _ = s.store.Attach(s.Context(), devices.Attachment{Device: d})
					before, _ := s.store.Token(s.Context(), d.Access)
					_, _ = s.store.Revoke(s.Context(), d.User, []devices.Target{{Device: d.ID}})
					after, err := s.store.Token(s.Context(), d.Access)
					if before.State != devices.LiveAccess || after.State != devices.Revoked || after.User != d.User {
						return fmt.Errorf("before %+v, after %+v: %w", before, after, err)
					}
				}
				return nil
			})
		}
		s.ok(group.Wait())
	},
	"renaming and sightings bring nothing back and never go backwards": func(s subject) {
		s.create(device(alice, "PHONE", "one"))
		s.ok(s.store.Rename(s.Context(), alice, "PHONE", "New"))
		s.touch("one", at(10), "192.0.2.1")
		s.touch("one", at(5), "192.0.2.2")
		s.touch("earlier token", at(20), "192.0.2.3")
		d := s.device(alice, "PHONE")
		s.equal("device", []any{d.Name, d.SeenAt, d.SeenIP}, []any{"New", at(10), "192.0.2.1"})

		s.revoke(alice, devices.Target{Device: "PHONE"})
		s.touch("one", at(30), "192.0.2.1")
		s.expectNoDevice(s.store.Rename(s.Context(), alice, "PHONE", "Back"))
		s.expectDevices(alice)
	},
	"every end of an access token changes its shard's revision": func(s subject) {
		seen := map[string]bool{}
		expectNew := func(after string) {
			revisions, err := s.store.Revisions(s.Context(), []devices.Shard{devices.ShardOf(bob), devices.ShardOf(alice)})
			s.ok(err)
			s.equal("revision repeated after "+after, seen[revisions[1]], false)
			seen[revisions[1]] = true
		}
		s.create(device(alice, "PHONE", "one"))
		expectNew("creation")
		s.attach(devices.Attachment{Device: device(alice, "PHONE", "two"), Replace: true}, devices.Replaced)
		expectNew("replacement")
		s.rotate("two refresh", device(alice, "PHONE", "three"), devices.Replaced)
		expectNew("refresh")
		s.attach(devices.Attachment{Device: device(alice, "LAPTOP", "four"), Limit: 1}, devices.Created)
		expectNew("eviction")
		s.revoke(alice, devices.Target{Device: "LAPTOP"})
		expectNew("revocation")
	},
}

var logoutCases = map[string]func(subject){
	"a logout comes due again until it is settled": func(s subject) {
		unsealed := device(alice, "LAPTOP", "unsealed")
		unsealed.Sealed = nil
		s.create(device(alice, "PHONE", "one"), unsealed)
		s.revoke(alice, devices.Target{Device: "PHONE"}, devices.Target{Device: "LAPTOP"})
		claimed, err := s.store.ClaimLogouts(s.Context(), epoch, at(5), 10)
		s.ok(err)
		record := devices.TokenRecord{State: devices.Revoked, User: alice, Device: "PHONE"}
		s.equal("claimed", claimed, []devices.Tombstone{{TokenRecord: record, Token: fingerprint("one"), Sealed: []byte("sealed one")}})
		s.equal("due while claimed", s.claim(at(4), at(9)), "")
		s.equal("due again", s.claim(at(5), at(9)), "sealed one")

		s.ok(s.store.SettleLogout(s.Context(), alice, fingerprint("one"), false))
		record.Settled = true
		s.equal("record", s.record("one"), record)
		s.equal("due when settled", s.claim(at(99), at(99)), "")
	},
	"claims and counts respect their bounds": func(s subject) {
		for i := range 7 {
			user := fmt.Sprint("user", i%3)
			s.create(device(user, "PHONE", fmt.Sprint(i)))
			s.revoke(user, devices.Target{Device: "PHONE"})
		}
		claimed, err := s.store.ClaimLogouts(s.Context(), epoch, at(5), 4)
		s.ok(err)
		s.equal("claimed", len(claimed), 4)
		for seconds, want := range map[int]int{0: 3, 5: 7} {
			count, err := s.store.CountLogouts(s.Context(), at(seconds))
			s.ok(err)
			s.equal("count", count, want)
		}
	},
	"only an ended token can be forgotten": func(s subject) {
		s.create(device(alice, "PHONE", "one"), device(alice, "LAPTOP", "live"))
		s.revoke(alice, devices.Target{Device: "PHONE"})
		for _, token := range []string{"one", "live", "unseen"} {
			s.ok(s.store.SettleLogout(s.Context(), alice, fingerprint(token), true))
		}
		s.expectState(devices.Unseen, "one", "unseen")
		s.expectState(devices.LiveAccess, "live")
	},
}
