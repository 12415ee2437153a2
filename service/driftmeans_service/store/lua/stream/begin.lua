#!lua
-- Begin an epoch from a checkpoint, if the present epoch is the one given: none, for a new stream. The queue stays.
-- Returns the epoch that holds afterwards.
local former, epoch, seq, checkpoint, channel = unpack(ARGV)

local found = redis.call('HMGET', meta, 'epoch', 'seq')
if (found[1] or '') ~= former then
  return found[1]
end
redis.call('UNLINK', results, sizes, receipts, expiries, frames)
create(epoch, seq, checkpoint)
if found[1] then
  announce(channel, former .. ' ' .. found[2])
end
announce(channel, epoch .. ' ' .. seq)
return epoch
