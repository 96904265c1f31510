"""What maps and lattices share: both advance in whole steps."""
