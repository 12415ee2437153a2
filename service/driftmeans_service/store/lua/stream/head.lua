#!lua flags=allow-oom
-- Take up the first queued batch. Returns false, or {id, "<token> <fingerprint>", its size, how many processes have tried it}.
local trier = ARGV[1]

local entry = redis.call('XRANGE', queue, '-', '+', 'COUNT', 1)[1]
if not entry then
  return false
end
local id = entry[2][2]
local triers = redis.call('HGET', queued, 'triers') or ''
if not string.find(triers, trier, 1, true) then
  triers = triers .. trier
  redis.call('HSET', queued, 'triers', triers)
end
return { id, redis.call('HGET', queued, id), redis.call('HSTRLEN', queued, id .. ' body'), #triers / #trier }
