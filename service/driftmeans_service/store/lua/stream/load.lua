#!lua flags=no-writes
-- What a worker needs to catch up from the seq and version that it has cached. Returns false; or a size, if that is
-- more than was expected; or {epoch, version, change_bytes, checkpoint, changes, receipt, the last queued batch's id}.
local cached_seq, cached_version, receipt_id, expected_bytes = tonumber(ARGV[1]), ARGV[2], ARGV[3], tonumber(ARGV[4])

local epoch, seq, version, change_bytes = unpack(redis.call('HMGET', meta, 'epoch', 'seq', 'version', 'change_bytes'))
if not epoch then
  return false
end

local checkpoint, missing = false, {}
if version ~= cached_version then
  local behind, logged = seq - cached_seq, redis.call('LLEN', changes)
  if cached_version ~= '' and behind > 0 and behind <= logged then
    if change_bytes * behind / logged > expected_bytes then
      return tonumber(change_bytes)
    end
    missing = redis.call('LRANGE', changes, -behind, -1)
  end
  if not missing[1] or string.sub(missing[1], 1, #cached_version) ~= cached_version then
    local bytes = redis.call('STRLEN', state) + change_bytes
    if bytes > expected_bytes then
      return bytes
    end
    checkpoint, missing = redis.call('GET', state), redis.call('LRANGE', changes, 0, -1)
  end
end
local last = redis.call('XREVRANGE', queue, '+', '-', 'COUNT', 1)[1]
return { epoch, version, change_bytes, checkpoint, missing, find_receipt(receipt_id), last and last[2][2] or false }
