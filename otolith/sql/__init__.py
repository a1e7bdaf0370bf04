"""DuckDB: a locked-down connection, checked filters, and the queries, one a file."""
