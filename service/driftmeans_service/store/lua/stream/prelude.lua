-- Goes into every script of this folder.

local meta = KEYS[1]     -- hash: format, epoch, seq, version (the last write's token), written (its time), and sizes
local state = KEYS[2]    -- string: a checkpoint
local changes = KEYS[3]  -- list: for each seq since the checkpoint, the version before it and then its change
local results = KEYS[4]  -- stream: the result of each seq still in the history, under the id "<seq>-0"
local sizes = KEYS[5]    -- list: the length of each of those results
local receipts = KEYS[6] -- hash: receipt id -> "<seq> <token> <fingerprint>", and "<id> failure" -> a problem
local expiries = KEYS[7] -- sorted set: those fields, scored by when they lapse
local turns = KEYS[8]    -- hash: a waiting writer's token -> "<ticket> <when it lapses>"
local queue = KEYS[9]    -- stream: the receipt id of each queued batch, in order
local queued = KEYS[10]  -- hash: that id -> "<token> <fingerprint>", "<id> body", bytes, and the first one's triers
local frames = KEYS[11]  -- stream: a few points and centres of each of the last batches, under the id "<seq>-0"

local FORMAT = 1
if tonumber(redis.call('HGET', meta, 'format') or FORMAT) > FORMAT then
  return redis.error_reply('NEWER format')
end

local function find(field)
  local value = redis.call('HGET', receipts, field)
  return value and tonumber(redis.call('ZSCORE', expiries, field) or 0) > now_ms() and value
end

-- Each call clears a few lapsed fields, and both keys go when the last of theirs lapses.
local function keep(field, value, ms)
  local now = now_ms()
  local lapsed = redis.call('ZRANGE', expiries, '-inf', whole(now), 'BYSCORE', 'LIMIT', 0, 64)
  if #lapsed > 0 then
    redis.call('HDEL', receipts, unpack(lapsed))
    redis.call('ZREM', expiries, unpack(lapsed))
  end
  redis.call('HSET', receipts, field, value)
  redis.call('ZADD', expiries, whole(now + ms), field)
  if redis.call('PTTL', receipts) < tonumber(ms) then
    redis.call('PEXPIRE', receipts, ms)
    redis.call('PEXPIRE', expiries, ms)
  end
end

-- {seq, token, fingerprint, result or false} for a batch that was already applied, or else false.
local function find_receipt(id)
  local receipt = find(id)
  if not receipt then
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

-- Whether the batch that was queued under this token is still there. Only the queue's head is ever taken up.
local function is_queued(id, token)
  return string.match(redis.call('HGET', queued, id) or '', '^%S+') == token
end

local function dequeue(id)
  local left = redis.call('XLEN', queue) - 1
  if left == 0 then
    redis.call('UNLINK', queue, queued)
  else
    redis.call('XTRIM', queue, 'MAXLEN', left)
    redis.call('HINCRBY', queued, 'bytes', whole(-redis.call('HSTRLEN', queued, id .. ' body')))
    redis.call('HDEL', queued, id, id .. ' body', 'triers')
  end
end

local function set_checkpoint(checkpoint, version)
  redis.call('SET', state, checkpoint)
  redis.call('UNLINK', changes)
  redis.call('HSET', meta, 'change_bytes', 0, 'version', version, 'written', whole(now_ms()))
end

local function create(epoch, seq, checkpoint)
  set_checkpoint(checkpoint, epoch)
  redis.call('HSET', meta, 'format', FORMAT, 'epoch', epoch, 'seq', seq, 'result_bytes', 0)
end
