-- Keys that more than one record has; those whose records disagree come first.
WITH repeated AS (
    SELECT $key FROM records GROUP BY ALL HAVING count(*) > 1
),
places AS (
    SELECT
        min({'file': _file, 'line': _line}) AS earliest,
        max({'file': _file, 'line': _line}) AS latest,
        min($row_hash) <> max($row_hash) AS differs
    FROM records
    WHERE hash($key) IN (SELECT hash($key) FROM repeated)
    GROUP BY $key
    HAVING count(*) > 1
)
SELECT
    earliest.file || ', line ' || earliest.line AS "first",
    latest.file || ', line ' || latest.line AS again,
    differs,
    count(*) OVER () AS "keys"
FROM places
ORDER BY differs DESC, latest
LIMIT 20
