#!lua flags=allow-oom
-- Delete a stream, if it is still in the given epoch, and if it has been idle for the given time.
local epoch, idle_ms, channel = ARGV[1], tonumber(ARGV[2]), ARGV[3]

local found = redis.call('HMGET', meta, 'epoch', 'seq', 'written')
if found[1] == epoch and (idle_ms == 0 or (now_ms() - found[3] > idle_ms and redis.call('EXISTS', queue) == 0)) then
  redis.call('UNLINK', unpack(KEYS))
  announce(channel, epoch .. ' ' .. found[2])
end
