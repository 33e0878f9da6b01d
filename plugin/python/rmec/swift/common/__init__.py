"""What the jobs share: policies, settings and the protocol."""
