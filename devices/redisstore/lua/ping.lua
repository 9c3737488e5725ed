-- Writes to the store's own record, creating it if need be. Returns its format and identity.

local meta, format, nonce = KEYS[1], ARGV[1], ARGV[2]
local found = redis.call('HGET', meta, 'format') or format
if found ~= format then return {found, ''} end
redis.call('HSET', meta, 'format', format, 'ping', nonce)
redis.call('HSETNX', meta, 'identity', nonce)
return {format, redis.call('HGET', meta, 'identity')}
