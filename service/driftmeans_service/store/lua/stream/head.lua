#!lua
-- Take up the first queued batch. Returns false, or {id, "<token> <fingerprint>", its size, the tries so far}.
local trier = ARGV[1]

local entry = redis.call('XRANGE', queue, '-', '+', 'COUNT', 1)[1]
if not entry then
  return false
end
local id = entry[2][2]
local tries = redis.call('HINCRBY', queued, 'tries', redis.call('HGET', queued, 'trier') == trier and 0 or 1)
redis.call('HSET', queued, 'trier', trier)
return { id, redis.call('HGET', queued, id), redis.call('HSTRLEN', queued, id .. ' body'), tries }
