-- Reads a partition's meta and tables as one step. A full Redis would refuse MULTI, but runs this.
-- KEYS: meta, tables

return {redis.call('HGETALL', KEYS[1]), redis.call('HGETALL', KEYS[2])}
