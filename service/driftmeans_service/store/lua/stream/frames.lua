#!lua flags=no-writes
-- The frames after a seq. Returns false, or {epoch, the stream's seq, frames}.
local after = ARGV[1]

local epoch, seq = unpack(redis.call('HMGET', meta, 'epoch', 'seq'))
if not epoch then
  return false
end
local found = {}
for i, entry in ipairs(redis.call('XRANGE', frames, '(' .. after .. '-0', '+')) do
  found[i] = entry[2][2]
end
return { epoch, seq, found }
