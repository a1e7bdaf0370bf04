"""The one reader: a file of any format becomes typed records, each with its file and line."""
