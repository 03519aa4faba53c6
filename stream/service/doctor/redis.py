"""The checks of Redis: its role, persistence, policy and memory, this login's rights, and the state."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from redis.exceptions import ResponseError

from bearingwatch.models.errors import InputError

from ...config import Config
from .. import rows
from ..clients.redis import open_redis
from ..clients.rights import Needs
from ..store import Store
from ..topics import TopicInfo, misfit_of
from .findings import Finding

_BYTES_PER_TURBINE = 200_000
_ROOM = 0.8
# Asks whether this login may run each command on a key, and runs none. It needs Redis 7.
_FORBIDDEN = """
local forbidden = {}
for i = 2, #ARGV do
  local words = {}
  for word in ARGV[i]:gmatch('%S+') do words[#words + 1] = word == 'KEY' and ARGV[1] or word end
  if not redis.acl_check_cmd(unpack(words)) then forbidden[#forbidden + 1] = words[1] end
end
return forbidden
"""
_ARGUMENTS = {"ping": "", "select": "0", "scan": "0", "eval": "1 0", "xadd": "KEY * a a"}
_ARGUMENTS |= dict.fromkeys(("get", "hgetall", "xlen"), "KEY")
_ARGUMENTS |= dict.fromkeys(("hset", "hsetnx", "hincrby", "xrange"), "KEY 1 1")


async def check_redis(
    config: Config, needs: Needs, topics: Mapping[str, TopicInfo], turbines: int
) -> list[Finding]:
    found: list[Finding] = []
    try:
        async with open_redis(config.redis) as client:
            found.append(await _rights(client, config.namespace, needs.redis))
            if "hset" in needs.redis:
                found += await _server(client, turbines)
            if "scan" in needs.redis and found[0].level != "error":
                found.append(await _state(Store(client, config.namespace), topics))
    except InputError as error:
        found.append(Finding("error", "Redis", str(error), "Correct [redis], or mend the server."))
    return found


async def _rights(client: Any, namespace: str, commands: tuple[str, ...]) -> Finding:
    asked = [f"{command} {_ARGUMENTS.get(command, 'KEY 1')}" for command in commands]
    try:
        lacking = [each.decode() for each in await client.eval(_FORBIDDEN, 0, f"{namespace}:homes", *asked)]
    except ResponseError as error:
        if "acl_check_cmd" in str(error) or "eval" not in commands:
            return Finding("skipped", "Redis", "it answers, but cannot tell this login's rights")
        lacking = ["eval"]
    if not lacking:
        return Finding("ok", "Redis", "it answers, and this login has the rights")
    remedy = f"Run ACL SETUSER with ~{namespace}:* {' '.join(f'+{each}' for each in lacking)}"
    return Finding("error", "Redis", f"this login has no authorization for {', '.join(lacking)}", remedy)


async def _server(client: Any, turbines: int) -> list[Finding]:
    try:
        info = await client.info()
    except ResponseError:
        return [
            Finding("skipped", "Redis", "its persistence, policy and memory cannot be read", "Grant +info.")
        ]
    # Managed servers have no CONFIG.
    with suppress(ResponseError):
        info |= await client.config_get("save")
    return [*check_server(info), _memory(info, turbines)]


def check_server(info: Mapping[str, Any]) -> Iterator[Finding]:
    if info.get("cluster_enabled"):
        yield Finding(
            "error", "Redis", "it is a Redis Cluster", "Use one primary, with replicas if you wish."
        )
    if info.get("role", "master") != "master":
        text = "it is a replica, which takes no writes"
        yield Finding("error", "Redis", text, "Use the primary's address, or a redis+sentinel:// one.")
    # The volatile policies take only keys that expire, and of ours only the workers' signs of life do.
    if (policy := info.get("maxmemory_policy", "")).startswith("allkeys"):
        text = f"its policy {policy} deletes state when memory is short"
        yield Finding("error", "Redis", text, "Set maxmemory-policy noeviction.")
    if "err" in (info.get("rdb_last_bgsave_status"), info.get("aof_last_write_status")):
        yield Finding("error", "Redis", "its last write to disk failed", "Check its disk, and read its log.")
    if not info.get("aof_enabled") and not info.get("save"):
        how = "saves nothing to disk" if "save" in info else "has no append-only file, and may save nothing"
        text = f"it {how}. After a restart the workers then rebuild all from Kafka"
        yield Finding("warning", "Redis", text, "Set appendonly yes.")


def _memory(info: Mapping[str, Any], turbines: int) -> Finding:
    used, limit = info.get("used_memory", 0), info.get("maxmemory") or info.get("total_system_memory")
    if not limit:
        return Finding("skipped", "Redis", "it does not tell how much memory it may use")
    text, wanted = (
        f"it uses {used / 1e6:,.1f} of {limit / 1e6:,.1f} MB",
        max(used, turbines * _BYTES_PER_TURBINE),
    )
    if wanted <= _ROOM * limit:
        return Finding("ok", "Redis", text)
    if wanted > used:
        text += f", and {turbines:,} turbines come to need about {wanted / 1e6:,.0f} MB"
    remedy = f"Raise maxmemory, or its machine's memory, to {2 * wanted / 1e6:,.0f} MB or more."
    return Finding("error" if used > 0.98 * limit else "warning", "Redis", text, remedy)


async def _state(store: Store, topics: Mapping[str, TopicInfo]) -> Finding:
    stored = await store.partitions()
    try:
        for key in stored:
            snapshot = await store.load(key)
            if decode := {"samples": rows.turbine_states, "days": rows.farm_states}.get(key.role):
                decode(snapshot.rows)
    except InputError as error:
        text, _, remedy = str(error).rpartition(". ")
        return Finding("error", "state", text, remedy)
    if misfit := misfit_of(stored, topics):
        return Finding("error", "state", misfit, "Add partitions, or use another namespace.")
    return Finding("ok", "state", f"partitions stored: {len(stored)}")
