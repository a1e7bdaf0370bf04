-- Pairs of files that hold the very same records.
WITH repeated AS (
    SELECT $row_hash AS record FROM records GROUP BY ALL HAVING count(*) > 1
),
places AS (
    SELECT min(_file) AS first_file, max(_file) AS last_file
    FROM records
    WHERE $row_hash IN (FROM repeated)
    GROUP BY $row_hash
)
SELECT first_file, last_file, count(*) AS records
FROM places
WHERE first_file <> last_file
GROUP BY ALL
ORDER BY records DESC, first_file, last_file
LIMIT 10
