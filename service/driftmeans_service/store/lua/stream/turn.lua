#!lua flags=allow-oom
-- Join the line of a stream's writers, or stay in it. Returns 1 if this writer is at its head.
local token, lease_ms, may_join = unpack(ARGV)

local tickets, first, last = waiting_writers(), math.huge, 0
for _, ticket in pairs(tickets) do
  first, last = math.min(first, ticket), math.max(last, ticket)
end
if not tickets[token] and may_join == '0' then
  return 0
end
local ticket = tickets[token] or last + 1
redis.call('HSET', turns, token, whole(ticket) .. ' ' .. whole(now_ms() + lease_ms))
redis.call('PEXPIRE', turns, lease_ms)
return ticket <= first and 1 or 0
