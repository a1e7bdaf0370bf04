-- A sheet's text as typed records. A bad row stays, with its faults, so that it can be counted.
WITH texts AS (
    SELECT $texts _line, _flaw, _flaw IS NULL AND $blank AS _blank
    FROM ($sheet)
),
parsed AS (
    SELECT $values * FROM texts
)
SELECT
    $outputs
    _line,
    _blank,
    CASE
        WHEN _flaw IS NOT NULL
        THEN to_json([{'column': NULL, 'value': NULL, 'reason': _flaw}])::VARCHAR
        WHEN $bad
        THEN to_json(list_filter(
            [$faults]::STRUCT("column" VARCHAR, value VARCHAR, reason VARCHAR)[],
            lambda fault: fault.reason IS NOT NULL
        ))::VARCHAR
    END AS _faults
FROM parsed
