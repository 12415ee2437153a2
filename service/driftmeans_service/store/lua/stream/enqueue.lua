#!lua
-- Queue a batch. Returns its receipt, if it was applied before; "<token> <fingerprint>" of the batch that is queued
-- under its id; 0 if the queue is full; or false if there is no stream.
local id, token, fingerprint, body, most_batches, most_bytes = unpack(ARGV)

if redis.call('EXISTS', meta) == 0 then
  return false
end
local known = find_receipt(id) or redis.call('HGET', queued, id)
if known then
  return known
end
local count = redis.call('XLEN', queue)
if count >= tonumber(most_batches) or (count > 0 and redis.call('HGET', queued, 'bytes') + #body > tonumber(most_bytes)) then
  return 0
end
redis.call('XADD', queue, '*', 'id', id)
redis.call('HSET', queued, id, token .. ' ' .. fingerprint, id .. ' body', body)
redis.call('HINCRBY', queued, 'bytes', #body)
return token .. ' ' .. fingerprint
