"""A broker that checks rights, takes tokens, and hangs up on a large request as Azure Event Hubs does."""

import base64
import json
import time
from contextlib import closing

from kafka import KafkaAdminClient
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from .rig import eventually
from .servers import Kafka, free_port

MAX_REQUEST_BYTES = 1_046_528


def token(user, lifetime_s=3600):
    """An unsigned JWT, which this broker takes."""
    claims = {"sub": user, "iat": time.time() - 1, "exp": time.time() + lifetime_s}
    parts = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
    return ".".join(part.decode().rstrip("=") for part in parts) + "."


class GuardedKafka(Kafka):
    """At `address` all is allowed. At `guarded` a token names the user, who has only what is granted."""

    def __init__(self, directory):
        port, listener = free_port(), "listener.name.sasl_plaintext"
        module = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
        login = f'{module} required unsecuredLoginStringClaim_sub="broker";'
        settings = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "socket.request.max.bytes": MAX_REQUEST_BYTES,
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            f"{listener}.oauthbearer.sasl.jaas.config": login,
            # A connection then ends when its token does.
            f"{listener}.oauthbearer.connections.max.reauth.ms": 3_600_000,
        }
        super().__init__(directory, listeners={"SASL_PLAINTEXT": port}, settings=settings)
        self.guarded = f"127.0.0.1:{port}"

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.address))

    def grant(self, user, rights):
        """`rights` are (TOPIC or GROUP, name, operation)."""
        acls = [
            ACL(
                f"User:{user}",
                "*",
                ACLOperation[operation.replace("Configs", "_Configs").upper()],
                ACLPermissionType.ALLOW,
                ResourcePattern(ResourceType[kind], name),
            )
            for kind, name, operation in rights
        ]
        with self.admin() as admin:
            assert not admin.create_acls(acls)["failed"]
            eventually(lambda: all(admin.describe_acls(acl)[0] for acl in acls))


def rights_of(config, needs):
    topics = [
        ("TOPIC", config.topic(role), each) for role, granted in needs.topics.items() for each in granted
    ]
    return topics + [("GROUP", config.namespace, "Read")] * needs.group
