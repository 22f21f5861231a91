"""Table declarations, storage, publishing, migrations and quality checks."""
