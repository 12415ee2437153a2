-- Goes into every script of this folder. Each may run when Redis is full, since each helps to empty it.

local due = KEYS[1]     -- sorted set: the streams with queued batches, scored by when a worker may next take each
local marks = KEYS[2]   -- hash: stream -> a token that changes with each batch that is queued
local sweeper = KEYS[3] -- string: the token of the worker that looks for idle streams
