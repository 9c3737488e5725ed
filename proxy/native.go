package proxy

import (
	"context"
	"errors"
	"slices"

	"devicegate/devices"
	"devicegate/internal/matrix"
)

// A homeserver with devices owns them, since encryption keys hang on them. We
// forward its device API, mirror what that changes, and add the devices that it
// does not know: those whose tokens are older than its support for them.

const maxDeviceList = 64 << 20

func (x *exchange) nativeWhoami() error {
	return x.intercept(nil, func(_ context.Context, a *answer) error {
		if a.succeeded() && x.caller.HasDevice() && !a.Has("device_id") {
			a.set("device_id", x.caller.Device)
		}
		return nil
	})
}

func (x *exchange) nativeList() error {
	if !x.caller.HasDevice() {
		return x.forward()
	}
	isNative := func(d devices.Device) bool { return d.Native }
	all, err := x.registry.Devices(x.r.Context(), x.caller.User)
	if err != nil {
		return err
	}
	if len(slices.DeleteFunc(all, isNative)) == 0 {
		return x.forward()
	}
	return x.interceptUpTo(maxDeviceList, nil, func(ctx context.Context, a *answer) error {
		if !a.succeeded() {
			return nil
		}
		all, err := x.registry.Reconcile(ctx, x.caller.User)
		a.set("devices", mergeDevices(matrix.Get[[]matrix.Object](a.Object, "devices"), slices.DeleteFunc(all, isNative)))
		return err
	})
}

func mergeDevices(theirs []matrix.Object, ours []devices.Device) []any {
	merged, listed := []any{}, map[string]bool{}
	for _, d := range theirs {
		merged, listed[d.String("device_id")] = append(merged, d), true
	}
	for _, d := range ours {
		if !listed[d.ID] {
			merged = append(merged, viewOf(d))
		}
	}
	return merged
}

func (x *exchange) nativeRename(body *document, name string, given bool) error {
	return x.intercept(body.bytes(), onSuccess(func(ctx context.Context) error {
		if !given || !x.caller.HasDevice() {
			return nil
		}
		err := x.registry.Rename(ctx, x.caller.User, x.argument, name, x.caller.Because(devices.CauseRename))
		if errors.Is(err, devices.ErrNoDevice) {
			return nil
		}
		return err
	}))
}

func (x *exchange) nativeDelete(body *document, ids []string) error {
	if len(ids) == 0 { // Dendrite would delete them all
		return x.deleteWithPassword(body, nil)
	}
	actor, err := x.actingUser()
	if err != nil {
		return err
	}
	return x.intercept(body.bytes(), onSuccess(func(ctx context.Context) error {
		_, err := x.registry.Revoke(ctx, actor.User, ids, actor.Because(devices.CauseDeletion))
		return err
	}))
}
