-- Reads a partition's meta and a part of its tables as one step. A full Redis would refuse MULTI, but runs this.
-- KEYS: meta, tables
-- ARGV: the cursor

return {redis.call('HGETALL', KEYS[1]), redis.call('HSCAN', KEYS[2], ARGV[1], 'COUNT', 500)}
