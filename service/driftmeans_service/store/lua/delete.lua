#!lua flags=allow-oom
-- Delete a stream, if it is still in the given epoch.
local epoch, channel = unpack(ARGV)

local found = redis.call('HMGET', meta, 'epoch', 'seq')
if found[1] == epoch then
  redis.call('UNLINK', unpack(KEYS))
  redis.call('PUBLISH', channel, epoch .. ' ' .. found[2])
end
