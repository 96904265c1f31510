"""The pattern of a lattice: what each site does, and which sites do it together."""
