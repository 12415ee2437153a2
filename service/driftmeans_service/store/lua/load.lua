#!lua flags=no-writes
-- What a worker needs to catch up from the seq and version that it has cached.
-- Returns false, or {epoch, version, change_bytes, checkpoint or false, changes, receipt or false}.
local cached_seq, cached_version, receipt_id = tonumber(ARGV[1]), ARGV[2], ARGV[3]

local epoch, seq, version, change_bytes = unpack(redis.call('HMGET', meta, 'epoch', 'seq', 'version', 'change_bytes'))
if not epoch then
  return false
end

local checkpoint, missing = false, {}
if version ~= cached_version then
  local behind = seq - cached_seq
  if cached_version ~= '' and behind > 0 and behind <= redis.call('LLEN', changes) then
    missing = redis.call('LRANGE', changes, -behind, -1)
  end
  if not missing[1] or string.sub(missing[1], 1, #cached_version) ~= cached_version then
    checkpoint, missing = redis.call('GET', state), redis.call('LRANGE', changes, 0, -1)
  end
end
return { epoch, version, change_bytes, checkpoint, missing, find_receipt(receipt_id) }
