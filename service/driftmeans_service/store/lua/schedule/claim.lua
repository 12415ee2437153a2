#!lua flags=allow-oom
-- Lease the stream that has waited longest. Returns false, or {its name, its mark}.
local lease_ms = ARGV[1]

local name = redis.call('ZRANGE', due, '-inf', whole(now_ms()), 'BYSCORE', 'LIMIT', 0, 1)[1]
if not name then
  return false
end
redis.call('ZADD', due, whole(now_ms() + lease_ms), name)
return { name, redis.call('HGET', marks, name) }
