#!lua flags=no-writes
-- What has become of a queued batch: its receipt; 1 while it waits; the problem that it met; or false.
local id = ARGV[1]

return find_receipt(id) or (redis.call('HEXISTS', queued, id) == 1 and 1) or find(id .. ' failure')
