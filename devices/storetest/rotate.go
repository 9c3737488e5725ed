package storetest

import "devicegate/devices"

func (s subject) rotate(spent string, next devices.Device, want devices.Outcome) {
	s.Helper()
	outcome, err := s.store.Rotate(s.Context(), devices.Rotation{Next: next, Spent: fingerprint(spent), LogoutAt: at(60)})
	s.ok(err)
	s.equal("outcome", outcome, want)
}

var rotateCases = map[string]func(subject){
	"a refresh keeps the device and queues the old token for later": func(s subject) {
		d := device(alice, "PHONE", "one")
		d.Name, d.Native = "Phone", true
		s.create(d)
		s.rotate("one refresh", device(alice, "PHONE", "two"), devices.Replaced)
		s.expectState(devices.Rotated, "one")
		s.expectState(devices.LiveAccess, "two")
		s.expectState(devices.LiveRefresh, "one refresh", "two refresh")
		d.Access, d.Refresh, d.SpentRefresh, d.Sealed = fingerprint("two"), fingerprint("two refresh"), d.Refresh, []byte("sealed two")
		s.equal("device", s.device(alice, "PHONE"), d)
		s.equal("due early", s.claim(at(59), at(99)), "")
		s.equal("due on time", s.claim(at(60), at(99)), "sealed one")
	},
	"a retry ends the tokens of the lost reply": func(s subject) {
		s.create(device(alice, "PHONE", "one"))
		s.rotate("one refresh", device(alice, "PHONE", "lost"), devices.Replaced)
		s.rotate("one refresh", device(alice, "PHONE", "two"), devices.Replaced)
		s.expectState(devices.Rotated, "lost")
		s.expectState(devices.Revoked, "lost refresh")
		s.expectState(devices.LiveRefresh, "one refresh", "two refresh")
	},
	"a second refresh forgets the first refresh token": func(s subject) {
		s.create(device(alice, "PHONE", "one"))
		s.rotate("one refresh", device(alice, "PHONE", "two"), devices.Replaced)
		s.rotate("two refresh", device(alice, "PHONE", "three"), devices.Replaced)
		s.expectState(devices.Unseen, "one refresh")
		s.revoke(alice, devices.Target{Device: "PHONE"})
		s.expectState(devices.Revoked, "three", "two refresh", "three refresh")
	},
	"a refresh token that is not renewed stays": func(s subject) {
		s.create(device(alice, "PHONE", "one"))
		next := device(alice, "PHONE", "two")
		next.Refresh = fingerprint("one refresh")
		s.rotate("one refresh", next, devices.Replaced)
		s.expectState(devices.LiveRefresh, "one refresh")
		s.equal("refresh token", s.device(alice, "PHONE").Refresh, next.Refresh)
	},
	"no refresh brings back a device, or takes one from a later login": func(s subject) {
		s.create(device(alice, "GONE", "gone"), device(alice, "PHONE", "old"))
		s.revoke(alice, devices.Target{Device: "GONE"})
		s.attach(devices.Attachment{Device: device(alice, "PHONE", "new"), Replace: true}, devices.Replaced)
		s.rotate("gone refresh", device(alice, "GONE", "thief"), devices.Stale)
		s.rotate("old refresh", device(alice, "PHONE", "thief"), devices.Stale)
		s.rotate("unseen", device(alice, "PHONE", "thief"), devices.Stale)
		s.expectState(devices.Unseen, "thief")
		s.expectState(devices.LiveAccess, "new")
	},
	"an adopted device takes an unseen refresh token": func(s subject) {
		d := device(alice, "PHONE", "one")
		d.Adopted, d.Refresh = true, fingerprint("")
		s.create(d, device(alice, "OTHER", "other"))
		s.rotate("other refresh", device(alice, "PHONE", "two"), devices.Stale)
		s.rotate("unseen", device(alice, "PHONE", "two"), devices.Replaced)
		s.expectState(devices.LiveRefresh, "unseen", "two refresh")
	},
	"a refresh to a known token changes nothing": func(s subject) {
		s.create(device(alice, "PHONE", "one"), device(alice, "LAPTOP", "two"))
		s.rotate("one refresh", device(alice, "PHONE", "two"), devices.TokenKnown)
		s.expectState(devices.LiveAccess, "one", "two")
	},
}
