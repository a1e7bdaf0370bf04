-- Each record with the county and site of its trip. `_on_trip` is null if there is no such trip.
FROM ($records)
LEFT JOIN (
    SELECT $key, min(cnty) AS cnty, min(intsite) AS intsite, true AS _on_trip
    FROM $trips
    GROUP BY ALL
) USING ($key)
