-- Stores one batch's results, if the partition is still where the batch began and its outbox is empty.
-- KEYS: meta, tables, outbox, archive
-- ARGV: expected offset ('' for none), new offset, format, source, outbox entry ('' for none),
--       number of counters, number of rows, then pairs of counter and increment, pairs of row key and row,
--       and pairs of shelf key and content ('' to delete it)
-- Returns the outbox entry's id ('' for none), or false if another writer or a rollback came between.

if (redis.call('HGET', KEYS[1], 'offset') or '') ~= ARGV[1] or redis.call('XLEN', KEYS[3]) > 0 then
  return false
end
-- A script that fails is not rolled back, so a missing right must show before the first write.
for _, write in ipairs({{'HSET', KEYS[2], 1, 1}, {'HINCRBY', KEYS[1], 1, 1}, {'HDEL', KEYS[4], 1},
    {'XADD', KEYS[3], '*', 1, 1}}) do
  if rawget(redis, 'acl_check_cmd') and not redis.acl_check_cmd(unpack(write)) then
    return redis.error_reply('NOPERM this user may not run ' .. write[1])
  end
end
redis.call('HSET', KEYS[1], 'offset', ARGV[2], 'format', ARGV[3], 'source', ARGV[4])

local rows = 8 + 2 * tonumber(ARGV[6])
local shelf = rows + 2 * tonumber(ARGV[7])
for i = 8, rows - 1, 2 do
  redis.call('HINCRBY', KEYS[1], 'count:' .. ARGV[i], ARGV[i + 1])
end
for i = rows, shelf - 1, 2 do
  redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1])
end
for i = shelf, #ARGV, 2 do
  if ARGV[i + 1] == '' then
    redis.call('HDEL', KEYS[4], ARGV[i])
  else
    redis.call('HSET', KEYS[4], ARGV[i], ARGV[i + 1])
  end
end
if ARGV[5] == '' then
  return ''
end
return redis.call('XADD', KEYS[3], '*', 'messages', ARGV[5])
