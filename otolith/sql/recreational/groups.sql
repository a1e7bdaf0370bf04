-- Each interview with the totals of its group. Anglers who pool their fish cannot be told apart.
-- Type A is cut to the share of the contributors who were interviewed, as only their hours count.
SELECT
    * EXCLUDE (_listed, _a, _b1, _b2, _species, _group_has_a),
    row_number() OVER (own ORDER BY id_code <> _group, _file, _line) AS _place,
    count(*) OVER own AS anglers,
    CASE WHEN bool_and(coalesce(hrsf BETWEEN 0 AND 99, false)) OVER own
        THEN (sum(hrsf::DECIMAL(18, 6)) OVER own)::DOUBLE END AS angler_hours,
    (sum(_a::DECIMAL(18, 6)) OVER own)::DOUBLE * anglers / greatest(anglers, max(cntrbtrs) OVER own)
        + (sum(_b1::DECIMAL(18, 6)) OVER own)::DOUBLE AS landings,
    (sum(_b2::DECIMAL(18, 6)) OVER own)::DOUBLE AS released,
    list_sort(list_distinct(flatten(list(_species) OVER own))) AS species_caught,
    bool_or($targeted) OVER own AS targeted
FROM ($interviews)
WINDOW own AS (PARTITION BY $group)
