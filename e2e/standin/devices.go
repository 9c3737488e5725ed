package standin

import (
	"maps"
	"net/http"
	"slices"
	"unicode/utf8"
)

const guestDeviceID = "guest_device"

// device is one of the late server's own.
type device struct{ name string }

func checkDevice(id, name string) reply {
	switch {
	case utf8.RuneCountInString(id) > 512:
		return badRequest("M_INVALID_PARAM", "device_id cannot be longer than 512 characters.")
	case utf8.RuneCountInString(name) > 100:
		return badRequest("M_TOO_LARGE", "Device display name is too long (max 100)")
	}
	return reply{}
}

// describeDevice has nulls for unset fields, as Synapse does.
func (u *user) describeDevice(id string) object {
	description := object{"user_id": u.id, "device_id": id, "display_name": nil, "last_seen_ip": nil, "last_seen_ts": nil}
	if name := u.devices[id].name; name != "" {
		description["display_name"] = name
	}
	return description
}

func noSuchDevice() reply { return refuse(http.StatusNotFound, "M_NOT_FOUND", "Not found") }

func (c *call) listDevices() reply {
	devices := []object{}
	for _, id := range slices.Sorted(maps.Keys(c.caller.devices)) {
		devices = append(devices, c.caller.describeDevice(id))
	}
	return success(object{"devices": devices})
}

func (c *call) getDevice() reply {
	if c.caller.devices[c.params[0]] == nil {
		return noSuchDevice()
	}
	return success(c.caller.describeDevice(c.params[0]))
}

func (c *call) renameDevice() reply {
	target := c.caller.devices[c.params[0]]
	if target == nil {
		return noSuchDevice()
	}
	if name, given := c.body["display_name"].(string); given {
		if refusal := checkDevice("", name); refusal.refused() {
			return refusal
		}
		target.name = name
	}
	return success(object{})
}

func (c *call) deleteOneDevice() reply {
	if len(c.rawBody) > 0 {
		if refusal := c.parseBody(); refusal.refused() {
			return refusal
		}
	}
	return c.deleteDevicesConfirmed([]any{c.params[0]})
}

func (c *call) deleteManyDevices() reply {
	ids, given := c.body["devices"].([]any)
	if !given {
		return badRequest("M_MISSING_PARAM", "Missing params: ['devices']")
	}
	return c.deleteDevicesConfirmed(ids)
}

func (c *call) deleteDevicesConfirmed(ids []any) reply {
	if !c.caller.appservice {
		if _, refusal := c.confirmPassword(); refusal.refused() {
			return refusal
		}
	}
	for _, id := range ids {
		if id, isText := id.(string); isText && id != "" {
			c.deleteDevice(c.caller.user, id)
		}
	}
	return success(object{})
}

func (d *database) deleteDevice(account *user, id string) {
	delete(account.devices, id)
	maps.DeleteFunc(d.accessTokens, func(_ string, row *accessToken) bool {
		return row.UserID == account.id && row.DeviceID == id
	})
	maps.DeleteFunc(d.refreshTokens, func(_ string, row *refreshToken) bool {
		return row.userID == account.id && row.deviceID == id
	})
}
