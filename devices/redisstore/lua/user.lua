-- The writes on one user's devices. devices.Store describes each operation.
-- KEYS all lie in the user's shard. ARGV: operation, call ID, user, arguments.

local receipt, tokens, devices, sealed, logouts, revision, index = unpack(KEYS)
local operation, callID, user = ARGV[1], ARGV[2], ARGV[3]
local NOW = '0' -- a logout that is due at once

local function getToken(token)
  return decode(redis.call('HGET', tokens, token), TOKEN)
end

local function isLive(record)
  return record.state == 'A' or record.state == 'R'
end

local function setToken(token, state, id)
  if token ~= '' then redis.call('HSET', tokens, token, pack(state, user, id)) end
end

local function getDevice(id)
  return decode(redis.call('HGET', devices, pack(user, id)), DEVICE)
end

local function putDevice(id, d)
  redis.call('HSET', devices, pack(user, id), encodeDevice(d))
  redis.call('ZADD', index, activeAt(d), id)
end

local function putLiveDevice(id, d)
  putDevice(id, d)
  setToken(d.access, 'A', id)
  setToken(d.refresh, 'R', id)
  setToken(d.spent, 'R', id)
end

local function endAccess(token, state, id, sealedText, due)
  setToken(token, state, id)
  redis.call('SET', revision, callID)
  if sealedText ~= '' then
    redis.call('HSET', sealed, token, sealedText)
    redis.call('ZADD', logouts, due, token)
  end
end

local function endTokens(id, d)
  endAccess(d.access, 'X', id, d.sealed, NOW)
  setToken(d.refresh, 'Xs', id)
  setToken(d.spent, 'Xs', id)
end

local function endDevice(id, d)
  if d then endTokens(id, d) end
  redis.call('HDEL', devices, pack(user, id))
  redis.call('ZREM', index, id)
end

-- Each operation takes its arguments as a list and returns a list of strings.
local operations = {}

function operations.attach(args)
  local id, d, replace = args[1], decode(args[2], DEVICE), args[3] == '1'
  local limit, maxEvictions = tonumber(args[4]), tonumber(args[5])
  if getToken(d.access) or getToken(d.refresh) or getToken(d.spent) then return {'token known'} end

  local reply, old = {'created'}, getDevice(id)
  if old then
    if not replace then return {'device taken'} end
    endTokens(id, old)
    reply, d.name = {'replaced'}, old.name
  end
  putLiveDevice(id, d)

  local excess = math.min(redis.call('ZCARD', index) - limit, maxEvictions)
  if limit > 0 and excess > 0 then
    for _, other in ipairs(redis.call('ZRANGE', index, 0, excess)) do
      if other ~= id and #reply <= excess then
        endDevice(other, getDevice(other))
        table.insert(reply, other)
      end
    end
  end
  return reply
end

-- The reply names the refresh token that was forgotten, if any.
function operations.rotate(args)
  local id, new, spent, logoutAt = args[1], decode(args[2], DEVICE), args[3], args[4]
  local d = getDevice(id)
  if not d then return {'stale'} end
  local held = spent == d.refresh or spent == d.spent
  if not held and (getToken(spent) or not d.flags:find('a')) then return {'stale'} end
  local renewed = new.refresh ~= '' and new.refresh ~= spent
  if getToken(new.access) or renewed and getToken(new.refresh) then return {'token known'} end

  local reply = {'replaced'}
  endAccess(d.access, 'O', id, d.sealed, logoutAt)
  if spent ~= d.refresh then
    setToken(d.refresh, 'Xs', id)
    setToken(d.spent, 'Xs', id)
  elseif d.spent ~= '' then
    redis.call('HDEL', tokens, d.spent)
    table.insert(reply, d.spent)
  end
  d.access, d.sealed, d.escrow, d.issued = new.access, new.sealed, new.escrow, new.issued
  d.refresh, d.spent = spent, ''
  if renewed then d.refresh, d.spent = new.refresh, spent end
  putLiveDevice(id, d)
  return reply
end

function operations.revoke(args)
  local ended = {}
  for i = 1, #args, 3 do
    local id, access, idleSince = args[i], args[i + 1], args[i + 2]
    local d = getDevice(id)
    if d and (access == '' or access == d.access)
        and (idleSince == '' or tonumber(activeAt(d)) < tonumber(idleSince)) then
      endDevice(id, d)
      table.insert(ended, id)
    end
  end
  return ended
end

function operations.rename(args)
  local id, d = args[1], getDevice(args[1])
  if not d then return {} end
  d.name = args[2]
  putDevice(id, d)
  return {id}
end

function operations.bury(args)
  local token, new, sealedText = args[1], decode(args[2], TOKEN), args[3]
  local old = getToken(token)
  if not old then
    endAccess(token, new.state, new.device, sealedText, NOW)
  elseif isLive(old) and old.user == user then
    endDevice(old.device, getDevice(old.device))
    return {old.device}
  end
  return {}
end

-- The reply names the token if it was forgotten.
function operations.settle(args)
  local token, forget = args[1], args[2] == '1'
  local record = getToken(token)
  redis.call('HDEL', sealed, token)
  redis.call('ZREM', logouts, token)
  if not record or isLive(record) or record.user ~= user then return {} end
  if forget then
    redis.call('HDEL', tokens, token)
    return {token}
  end
  setToken(token, record.state:sub(1, 1) .. 's', record.device)
  return {}
end

function operations.reseal(args)
  local token, sealedText = args[1], args[2]
  local record = getToken(token)
  local d = record and getDevice(record.device)
  if d and d.access == token then
    d.sealed, d.escrow = sealedText, ''
    putDevice(record.device, d)
  elseif redis.call('HEXISTS', sealed, token) == 1 then
    redis.call('HSET', sealed, token, sealedText)
  end
  return {}
end

local args = {}
for i = 4, #ARGV do args[i - 3] = ARGV[i] end

-- A call whose reply was lost is sent again, and must get its first answer.
-- The receipt is written either way, so that a WAIT after it covers the first run.
local reply = redis.call('GET', receipt) or cmsgpack.pack(operations[operation](args))
redis.call('SET', receipt, reply, 'PX', 10000)
return cmsgpack.unpack(reply)
