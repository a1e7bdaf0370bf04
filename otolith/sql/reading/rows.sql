-- Every row read from some files, with where it was read.
SELECT
    * EXCLUDE (_line, _blank),
    [$names][file_index::INTEGER + 1] AS _file,
    coalesce(_line, file_row_number + [$first_lines][file_index::INTEGER + 1]) AS _line
FROM read_parquet([$paths], hive_partitioning = false)
WHERE NOT _blank
