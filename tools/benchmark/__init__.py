"""rmec beside ISA-L and Jerasure. docs/performance.md explains the method."""
