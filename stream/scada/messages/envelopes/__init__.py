"""The envelopes of gateways. Each `entries` gives None for a message that is not in its envelope."""
