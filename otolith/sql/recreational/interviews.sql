-- Each interview with its own catch of the species, and that of the group that it fished in.
-- `_listed` is null if the catch files do not have the trip.
WITH caught AS (
    SELECT
        $key,
        true AS _listed,
        stable_sum(if($wanted, $a, 0)) AS _a,
        stable_sum(if($wanted, $b1, 0)) AS _b1,
        stable_sum(if($wanted, $b2, 0)) AS _b2,
        list(common) FILTER ($a + $b1 + $b2 > 0) AS _species
    FROM $catch
    GROUP BY $key
),
grouped AS (
    SELECT *, coalesce(leader, id_code) AS _group
    FROM ($trips) LEFT JOIN caught USING ($key)
)
SELECT *, coalesce(bool_or(_a > 0) OVER (PARTITION BY $group), false) AS _group_has_a
FROM grouped
