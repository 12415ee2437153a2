#!lua flags=allow-oom
-- Note that a stream has a queued batch.
local name, token, channel = unpack(ARGV)

redis.call('HSET', marks, name, token)
if redis.call('ZADD', due, 'NX', whole(now_ms()), name) == 1 then
  announce(channel, '')
end
