#!lua
-- Apply one batch or edit: its change, its result, its receipt and the wake-up, all or nothing.
-- Returns 1 if it did, 0 if another writer comes first, -1 if it has left the queue, or its receipt from before.
local epoch, seq, parent, token, has_turn, checkpoint, change, result, queued_as = unpack(ARGV, 1, 9)
local receipt_id, fingerprint, receipt_ms, most_results, most_bytes, channel, frame, most_frames = unpack(ARGV, 10, 17)

-- The receipt comes before the version: a resent commit would look like a conflict, and be learned twice.
local receipt = find_receipt(receipt_id)
if receipt then
  return receipt
end
if queued_as ~= '' then
  if not is_queued(receipt_id, queued_as) then
    return -1
  end
elseif redis.call('EXISTS', queue) == 1 and (has_turn == '0' or redis.call('HEXISTS', queued, receipt_id) == 1) then
  return 0
end
if (redis.call('HGET', meta, 'version') or '') ~= parent or (has_turn == '0' and next(waiting_writers())) then
  return 0
end

-- The checkpoint, if there is one, is of the state before this change.
if parent == '' then
  create(epoch, 0, checkpoint)
elseif checkpoint ~= '' then
  set_checkpoint(checkpoint, parent)
end
redis.call('RPUSH', changes, change)
redis.call('HINCRBY', meta, 'change_bytes', #change)
redis.call('HSET', meta, 'seq', seq, 'version', token, 'written', whole(now_ms()))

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

if frame ~= '' then
  redis.call('XADD', frames, 'MAXLEN', most_frames, seq .. '-0', 'frame', frame)
end
keep(receipt_id, seq .. ' ' .. token .. ' ' .. fingerprint, receipt_ms)
if queued_as ~= '' then
  dequeue(receipt_id)
end
redis.call('HDEL', turns, token)
announce(channel, epoch .. ' ' .. seq)
return 1
