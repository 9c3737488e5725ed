"""Manages devices with matrix-nio and prints what it saw. Arguments: URL, user ID, password."""

import asyncio
import sys
from typing import TypeVar

import nio

Reply = TypeVar("Reply")


def expect(kind: type[Reply], reply: object) -> Reply:
    """nio returns errors, its own schema checks included, in place of raising them."""
    if not isinstance(reply, kind):
        raise SystemExit(f"got {reply!r}, want {kind.__name__}")
    return reply


async def device_names(client: nio.AsyncClient) -> str:
    devices = expect(nio.DevicesResponse, await client.devices()).devices
    return " ".join(sorted(f"{device.id}={device.display_name}" for device in devices))


async def manage_devices(laptop: nio.AsyncClient, phone: nio.AsyncClient, password: str) -> None:
    first = expect(nio.LoginResponse, await laptop.login(password, device_name="Work"))
    second = expect(nio.LoginResponse, await phone.login(password, device_name="Pocket"))
    print("logged in:", first.device_id, second.device_id)

    rooms = expect(nio.SyncResponse, await phone.sync()).rooms.join.values()
    events = [event for room in rooms for event in room.timeline.events]
    print("synced:", *(event.body for event in events if isinstance(event, nio.RoomMessageText)))

    print("listed:", await device_names(laptop))
    expect(nio.UpdateDeviceResponse, await laptop.update_device("PHONE", {"display_name": "Lost"}))
    print("renamed:", await device_names(laptop))

    challenge = expect(nio.DeleteDevicesAuthResponse, await laptop.delete_devices(["PHONE"]))
    auth = {
        "type": "m.login.password",
        "identifier": {"type": "m.id.user", "user": laptop.user_id},
        "password": password,
        "session": challenge.session,
    }
    expect(nio.DeleteDevicesResponse, await laptop.delete_devices(["PHONE"], auth))
    print("deleted:", await device_names(laptop))

    refusal = expect(nio.SyncError, await phone.sync())
    print(f"the phone's sync: {refusal.status_code}, soft logout {refusal.soft_logout}")


async def main(url: str, user_id: str, password: str) -> None:
    # By default nio retries for ever.
    config = nio.AsyncClientConfig(max_timeouts=0, max_limit_exceeded=0)
    laptop = nio.AsyncClient(url, user_id, "LAPTOP", config=config)
    phone = nio.AsyncClient(url, user_id, "PHONE", config=config)
    try:
        await manage_devices(laptop, phone, password)
    finally:
        await laptop.close()
        await phone.close()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
