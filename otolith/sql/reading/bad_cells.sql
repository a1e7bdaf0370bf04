-- One row for each fault of each rejected record.
SELECT _file AS file, _line AS line, fault."column", fault.value, fault.reason
FROM (
    SELECT _file, _line, unnest(
        from_json(_faults, '[{"column": "VARCHAR", "value": "VARCHAR", "reason": "VARCHAR"}]')
    ) AS fault
    FROM $rows
    WHERE _faults IS NOT NULL
)
