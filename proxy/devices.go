package proxy

import (
	"errors"
	"net/http"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/proxy/internal/api"
)

// The device API. Each handler leaves to native.go what a homeserver with
// devices of its own should answer.

type deviceView struct {
	ID     string `json:"device_id"`
	Name   string `json:"display_name,omitempty"`
	SeenIP string `json:"last_seen_ip,omitempty"`
	SeenAt int64  `json:"last_seen_ts,omitempty"`
}

func viewOf(d devices.Device) deviceView {
	return deviceView{d.ID, d.Name, d.SeenIP, max(d.SeenAt.UnixMilli(), 0)}
}

func (x *exchange) whoami() error {
	if err := x.learnDialect(); err != nil {
		return err
	}
	if x.dialect.Devices {
		return x.nativeWhoami()
	}
	actor, guest, err := x.authenticate()
	if err != nil {
		return err
	}
	return x.reply(struct {
		User   string `json:"user_id"`
		Device string `json:"device_id,omitempty"`
		Guest  bool   `json:"is_guest"`
	}{actor.User, actor.Device, guest})
}

func (x *exchange) listDevices() error {
	if err := x.learnDialect(); err != nil {
		return err
	}
	if x.dialect.Devices {
		return x.nativeList()
	}
	actor, _, err := x.authenticate()
	if err != nil {
		return err
	}
	all, err := x.registry.Reconcile(x.r.Context(), actor.User)
	if err != nil {
		return err
	}
	views := make([]deviceView, len(all))
	for i, d := range all {
		views[i] = viewOf(d)
	}
	return x.reply(map[string]any{"devices": views})
}

func (x *exchange) getDevice() error {
	ours, err := x.ownsNamedDevice()
	if err != nil {
		return err
	}
	if !ours {
		return x.forward()
	}
	actor, _, err := x.authenticate()
	if err != nil {
		return err
	}
	d, err := x.registry.DeviceToShow(x.r.Context(), actor.User, x.argument)
	if err != nil {
		return err
	}
	return x.reply(viewOf(d))
}

func (x *exchange) renameDevice() error {
	body, err := x.readBody()
	if err != nil {
		return err
	}
	name, given, err := api.NewName(body.Object)
	if err != nil {
		return err
	}
	ours, err := x.ownsNamedDevice()
	if err != nil {
		return err
	}
	if !ours {
		return x.nativeRename(body, name, given)
	}
	actor, _, err := x.authenticate()
	if err != nil {
		return err
	}
	if given {
		err = x.registry.Rename(x.r.Context(), actor.User, x.argument, name, actor.Because(devices.CauseRename))
	} else {
		_, err = x.registry.Device(x.r.Context(), actor.User, x.argument)
	}
	if err != nil {
		return err
	}
	return x.reply(matrix.Object{})
}

func (x *exchange) refuseMethod() error {
	if err := x.learnDialect(); err != nil {
		return err
	}
	if x.dialect.Devices {
		return x.forward()
	}
	return matrix.Errorf(http.StatusMethodNotAllowed, "M_UNRECOGNIZED", "This route does not take that method.")
}

// ownsNamedDevice reports whether the device in the path is ours to answer for:
// any on a legacy homeserver, and after an upgrade, those from before it.
func (x *exchange) ownsNamedDevice() (bool, error) {
	if err := x.learnDialect(); err != nil || !x.dialect.Devices || !x.caller.HasDevice() {
		return !x.dialect.Devices, err
	}
	d, err := x.registry.Device(x.r.Context(), x.caller.User, x.argument)
	if errors.Is(err, devices.ErrNoDevice) {
		return false, nil
	}
	return !d.Native, err
}
