"""Study files: YAML -> validated specifications, and the catalogue of bundled models."""
