"""The other nodes' disks, and the one HTTP client that asks them."""
