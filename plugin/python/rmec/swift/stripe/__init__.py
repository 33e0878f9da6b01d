"""An object, its archives and their holders, and the proofs of which archives are sound."""
