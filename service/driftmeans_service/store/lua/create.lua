#!lua
-- Create a stream unless it exists. Returns the epoch of the one that exists afterwards.
local epoch, version, checkpoint = unpack(ARGV)

if redis.call('EXISTS', meta) == 0 then
  create(epoch, version, checkpoint)
end
return redis.call('HGET', meta, 'epoch')
