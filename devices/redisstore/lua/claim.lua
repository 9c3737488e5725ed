-- Claims one shard's due logouts. Returns each one's token, record and sealed text.

local tokens, sealed, logouts = unpack(KEYS)
local now, retryAt, limit = unpack(ARGV)
local claimed = {}
for _, token in ipairs(redis.call('ZRANGEBYSCORE', logouts, '-inf', now, 'LIMIT', 0, limit)) do
  local record, sealedText = redis.call('HGET', tokens, token), redis.call('HGET', sealed, token)
  if record and sealedText then
    redis.call('ZADD', logouts, retryAt, token)
    table.insert(claimed, token)
    table.insert(claimed, record)
    table.insert(claimed, sealedText)
  else -- Redis evicted the rest of this entry
    redis.call('ZREM', logouts, token)
  end
end
return claimed
