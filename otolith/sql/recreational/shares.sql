-- Design-based totals of domains, each with its covariance with the whole that it is part of.
-- These shares add up to the variance of the whole.
WITH units AS (
    UNPIVOT (
        SELECT $by $stratum AS _stratum, hash(psu_id) AS _psu, $sums
        FROM records
        GROUP BY $by _stratum, _psu
    ) ON $variables INTO NAME variable VALUE _t
),
wholes AS (
    SELECT
        $by variable, _stratum, _t,
        (sum(_exact) OVER (PARTITION BY $whole variable, _stratum, _psu))::DOUBLE AS _in_unit,
        (sum(_exact) OVER (PARTITION BY $whole variable, _stratum))::DOUBLE AS _in_stratum
    FROM (SELECT *, _t::DECIMAL(38, 12) AS _exact FROM units)  -- sums alike in any order
),
strata AS (
    SELECT
        $by variable,
        stable_sum(_t) AS _total,
        CASE
            WHEN _n > 1 THEN _n / (_n - 1) * stable_sum(_t * (_in_unit - _in_stratum / _n))
            WHEN $adjust THEN stable_sum(_t * _in_unit)
            ELSE 0
        END AS _variance
    FROM wholes
    JOIN (SELECT stratum AS _stratum, n AS _n FROM $strata) USING (_stratum)
    GROUP BY $by variable, _stratum, _n
)
SELECT $by variable, stable_sum(_total) AS total, stable_sum(_variance) AS variance
FROM strata
GROUP BY $by variable
ORDER BY $by variable
