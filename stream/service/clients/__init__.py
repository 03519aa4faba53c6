"""The Kafka and Redis clients: how they log in, what they may do, and how their failures are told."""
