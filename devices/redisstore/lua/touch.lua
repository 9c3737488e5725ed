-- Records sightings in one shard. KEYS: the devices, then each sighting's user
-- index. ARGV: each sighting's user, device, access token, time and address.

for i = 2, #KEYS do
  local user, id, access, at, ip = unpack(ARGV, 5 * i - 9, 5 * i - 5)
  local key = pack(user, id)
  local d = decode(redis.call('HGET', KEYS[1], key), DEVICE)
  if d and d.access == access and (tonumber(d.seen) or 0) <= tonumber(at) then
    d.seen, d.ip = at, ip
    redis.call('HSET', KEYS[1], key, encodeDevice(d))
    redis.call('ZADD', KEYS[i], activeAt(d), id)
  end
end
return 0
