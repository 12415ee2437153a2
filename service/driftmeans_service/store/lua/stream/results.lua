#!lua flags=no-writes
-- Results after a seq, up to a count and, past the first, a size.
-- Returns false, or {epoch, the stream's seq, the seq of the first result, results}.
local after, most_results, most_bytes = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])

local epoch, seq = unpack(redis.call('HMGET', meta, 'epoch', 'seq'))
if not epoch then
  return false
end

local oldest = seq - redis.call('LLEN', sizes) + 1
local first, found = math.max(after + 1, oldest), {}
if first <= tonumber(seq) and most_results > 0 then
  local count, bytes = 0, 0
  for _, size in ipairs(redis.call('LRANGE', sizes, first - oldest, first - oldest + most_results - 1)) do
    bytes = bytes + size
    if count > 0 and bytes > most_bytes then
      break
    end
    count = count + 1
  end
  for i, entry in ipairs(redis.call('XRANGE', results, whole(first), '+', 'COUNT', count)) do
    found[i] = entry[2][2]
  end
end
return { epoch, seq, whole(first), found }
