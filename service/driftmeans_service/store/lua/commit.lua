#!lua
-- Apply one batch: its change, its result, its receipt and the wake-up, all or nothing.
-- Returns 1 if it did, 0 if another writer came first, or the receipt if the batch was applied before.
local epoch, seq, parent, token, has_turn, checkpoint, change, result = unpack(ARGV, 1, 8)
local receipt_id, fingerprint, receipt_ms, most_results, most_bytes, channel = unpack(ARGV, 9, 14)

-- The receipt comes before the version: a resent commit would look like a conflict, and be learned twice.
local receipt = find_receipt(receipt_id)
if receipt then
  return receipt
end
if (redis.call('HGET', meta, 'version') or '') ~= parent or (has_turn == '0' and next(waiting_writers())) then
  return 0
end

-- The checkpoint, if there is one, is of the state before this change.
if parent == '' then
  create(epoch, token, checkpoint)
elseif checkpoint ~= '' then
  redis.call('SET', state, checkpoint)
  redis.call('UNLINK', changes)
  redis.call('HSET', meta, 'change_bytes', 0)
end
redis.call('RPUSH', changes, change)
redis.call('HINCRBY', meta, 'change_bytes', #change)
redis.call('HSET', meta, 'seq', seq, 'version', token)

-- The newest result stays, whatever its size.
redis.call('XADD', results, seq .. '-0', 'result', result)
local count, bytes = redis.call('RPUSH', sizes, #result), redis.call('HINCRBY', meta, 'result_bytes', #result)
local kept = count
while kept > 1 and (kept > tonumber(most_results) or bytes > tonumber(most_bytes)) do
  kept, bytes = kept - 1, bytes - redis.call('LPOP', sizes)
end
if kept < count then
  redis.call('XTRIM', results, 'MAXLEN', kept)
  redis.call('HSET', meta, 'result_bytes', whole(bytes))
end

-- Each commit clears a few lapsed receipts, and both keys go when the last of theirs lapses.
local now = now_ms()
local lapsed = redis.call('ZRANGE', expiries, '-inf', whole(now), 'BYSCORE', 'LIMIT', 0, 64)
if #lapsed > 0 then
  redis.call('HDEL', receipts, unpack(lapsed))
  redis.call('ZREM', expiries, unpack(lapsed))
end
redis.call('HSET', receipts, receipt_id, seq .. ' ' .. token .. ' ' .. fingerprint)
redis.call('ZADD', expiries, whole(now + receipt_ms), receipt_id)
if redis.call('PTTL', receipts) < tonumber(receipt_ms) then
  redis.call('PEXPIRE', receipts, receipt_ms)
  redis.call('PEXPIRE', expiries, receipt_ms)
end

redis.call('HDEL', turns, token)
redis.call('PUBLISH', channel, epoch .. ' ' .. seq)
return 1
