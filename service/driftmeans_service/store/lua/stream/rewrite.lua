#!lua
-- Replace the state, at the same seq, unless another writer came first. Returns the version that holds afterwards.
local parent, token, checkpoint = unpack(ARGV)

if redis.call('HGET', meta, 'version') == parent then
  set_checkpoint(checkpoint, token)
end
return redis.call('HGET', meta, 'version')
