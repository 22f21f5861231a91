"""The bandwidth models, built from one set of constraint families."""
