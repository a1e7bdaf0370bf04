"""`init --from`: a first project file, drafted from a folder of files."""
