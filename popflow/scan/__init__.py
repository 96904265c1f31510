"""Running a scan: grid, tiles, fingerprint, store and cluster. Knows no model."""
