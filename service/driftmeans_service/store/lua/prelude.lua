-- Goes into every script, after its first line. Lua has no rollback, so scripts check before they write.

local meta = KEYS[1]     -- hash: epoch, seq, version (the token of the last write), change_bytes, result_bytes
local state = KEYS[2]    -- string: a checkpoint
local changes = KEYS[3]  -- list: for each seq since the checkpoint, the version before it and then its change
local results = KEYS[4]  -- stream: the result of each seq still in the history, under the id "<seq>-0"
local sizes = KEYS[5]    -- list: the length of each of those results
local receipts = KEYS[6] -- hash: receipt id -> "<seq> <token> <fingerprint>"
local expiries = KEYS[7] -- sorted set: receipt id, scored by when it lapses
local turns = KEYS[8]    -- hash: a waiting writer's token -> "<ticket> <when it lapses>"

-- Lua would print a large number with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- {seq, token, fingerprint, result or false} for a batch that was already applied, or else false.
local function find_receipt(id)
  local receipt = redis.call('HGET', receipts, id)
  if not receipt or tonumber(redis.call('ZSCORE', expiries, id) or 0) <= now_ms() then
    return false
  end
  local seq, token, fingerprint = string.match(receipt, '^(%S+) (%S+) (%S*)$')
  local entry = redis.call('XRANGE', results, seq, seq)[1]
  return { seq, token, fingerprint, entry and entry[2][2] or false }
end

-- The tickets of the writers that still wait, by token.
local function waiting_writers()
  local fields, tickets = redis.call('HGETALL', turns), {}
  for i = 1, #fields, 2 do
    local ticket, lapses = string.match(fields[i + 1], '^(%d+) (%d+)$')
    if tonumber(lapses) > now_ms() then
      tickets[fields[i]] = tonumber(ticket)
    else
      redis.call('HDEL', turns, fields[i])
    end
  end
  return tickets
end

local function create(epoch, version, checkpoint)
  redis.call('SET', state, checkpoint)
  redis.call('HSET', meta, 'epoch', epoch, 'seq', 0, 'version', version, 'change_bytes', 0, 'result_bytes', 0)
end
