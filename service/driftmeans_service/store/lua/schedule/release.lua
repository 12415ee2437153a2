#!lua flags=allow-oom
-- Put a stream at the back of the line, after a delay; or take it out, if no batch has come since the given mark.
local name, delay_ms, drained_mark = unpack(ARGV)

if redis.call('HGET', marks, name) == drained_mark then
  redis.call('HDEL', marks, name)
  redis.call('ZREM', due, name)
else
  redis.call('ZADD', due, 'XX', whole(now_ms() + delay_ms), name)
end
