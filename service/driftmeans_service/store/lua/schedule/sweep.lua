#!lua flags=allow-oom
-- Become the sweeper for a time, or stay it. Returns 1 unless another worker is.
local token, lease_ms = unpack(ARGV)

if (redis.call('GET', sweeper) or token) ~= token then
  return 0
end
redis.call('SET', sweeper, token, 'PX', lease_ms)
return 1
