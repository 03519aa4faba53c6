"""Kafka messages as canonical readings."""
