-- Landings by year, fleet and state, after each factor in turn: the one full scan of the tickets.
-- Three contributors a cell are enough to tell whether any sum of cells has three.
SELECT
    year,
    _calendar AS calendar_year,
    fleet,
    state,
    count(*) AS records,
    count(*) - count(amount) AS withheld,
    stable_sum(amount) AS amount,
    $sums,
    coalesce(bool_or(_part), false) AS part_year,
    coalesce(bool_or(confidential AND landed > 0), false) AS confidential,
    $contributors
FROM records
GROUP BY year, _calendar, fleet, state
ORDER BY year, _calendar, fleet, state
