#!lua flags=allow-oom
-- Take a batch out of the queue, and keep the reason.
local id, token, problem, ms = unpack(ARGV)

if is_queued(id, token) then
  keep(id .. ' failure', problem, ms)
  dequeue(id)
end
