-- Goes into every script, after its first line. Lua has no rollback, so scripts check before they write.
-- A script may be sent twice, if its reply was lost.

-- Lua would print a large number with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Listeners also poll, so a user who may not publish must not fail a write that is already made.
local function announce(channel, message)
  redis.pcall('SPUBLISH', channel, message)
end
