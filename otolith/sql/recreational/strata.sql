-- Each stratum's sampling units, and the signs of files that overlap or were cut down.
SELECT
    stratum,
    count(DISTINCT psu_id) AS n,
    bool_or(fishless) AS fishless,
    list(DISTINCT _file) AS files,
    count(DISTINCT (wave, _file)) > count(DISTINCT wave) AS repeated
FROM (
    SELECT $stratum AS stratum, psu_id, wave, _file, bool_or($fishless) AS fishless
    FROM $rows
    GROUP BY ALL
)
GROUP BY stratum
