-- The weighted mean catch per trip in each of NOAA's cells, and its linearised variance.
-- Every trip of a cell counts in the mean, whether or not it has catch in the domain.
WITH interviews AS (
    SELECT $cell, $stratum AS _stratum, psu_id AS _psu, max($weight) AS _weight
    FROM $rows
    GROUP BY $cell, _stratum, _psu, id_code
),
trips AS (
    SELECT $cell, _stratum, _psu, stable_sum(_weight) AS _x
    FROM interviews
    GROUP BY $cell, _stratum, _psu
),
caught AS (
    UNPIVOT (
        SELECT
            dense_rank() OVER (ORDER BY $by $cell) AS _domain,
            $by $cell, $stratum AS _stratum, psu_id AS _psu, $sums
        FROM records
        GROUP BY $by $cell, _stratum, _psu
    ) ON $variables INTO NAME variable VALUE _y
),
rates AS MATERIALIZED (
    SELECT *, _caught / _trips AS rate
    FROM (
        SELECT _domain, $by $cell, variable, stable_sum(_y) AS _caught
        FROM caught
        GROUP BY _domain, $by $cell, variable
    )
    JOIN (SELECT $cell, stable_sum(_x) AS _trips FROM trips GROUP BY $cell) USING ($cell)
    WHERE _trips > 0
),
residuals AS (
    SELECT _domain, variable, _stratum, coalesce(_y, 0) - rate * _x AS _t
    FROM rates
    JOIN trips USING ($cell)
    LEFT JOIN (SELECT _domain, variable, _stratum, _psu, _y FROM caught)
        USING (_domain, variable, _stratum, _psu)
),
strata AS (
    SELECT
        _domain,
        variable,
        CASE
            WHEN _n > 1 THEN (_n * stable_sum(_t * _t) - stable_sum(_t) ^ 2) / (_n - 1)
            WHEN $adjust THEN stable_sum(_t * _t)
            ELSE 0
        END AS _variance
    FROM residuals
    JOIN (SELECT stratum AS _stratum, n AS _n FROM $strata) USING (_stratum)
    GROUP BY _domain, variable, _stratum, _n
)
SELECT $by $cell, variable, rate, greatest(_variance, 0) / _trips ^ 2 AS rate_variance
FROM rates
JOIN (
    SELECT _domain, variable, stable_sum(_variance) AS _variance FROM strata GROUP BY _domain, variable
) USING (_domain, variable)
ORDER BY _domain, variable
