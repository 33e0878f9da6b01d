"""How soon lost disks are whole again, stock Swift beside rmec. See docs/performance.md."""
