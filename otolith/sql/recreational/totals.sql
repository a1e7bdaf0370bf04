-- Design-based totals of domains, and their variances. A unit with nothing in a domain has no
-- row here, and counts through its stratum's number of units.
WITH units AS (
    SELECT $by $stratum AS _stratum, $sums
    FROM records
    GROUP BY $by _stratum, hash(psu_id)
),
moments AS (
    SELECT
        $by _stratum,
        unnest([$names]) AS variable,
        unnest([$totals]) AS _total,
        unnest([$squares]) AS _squares
    FROM units
    GROUP BY $by _stratum
),
strata AS (
    SELECT
        $by variable,
        _total,
        CASE
            WHEN _n = 1 THEN if($adjust, _squares, 0)
            WHEN _n * _squares - _total ^ 2 < 1e-14 * _total ^ 2 THEN 0  -- equal but for rounding
            ELSE (_n * _squares - _total ^ 2) / (_n - 1)
        END AS _variance
    FROM moments
    JOIN (SELECT stratum AS _stratum, n AS _n FROM $strata) USING (_stratum)
)
SELECT $by variable, stable_sum(_total) AS total, stable_sum(_variance) AS variance
FROM strata
GROUP BY $by variable
ORDER BY $by variable
