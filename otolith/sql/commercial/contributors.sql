-- Up to three of a cell's contributors, from their hashes h, with no costly DISTINCT: the least,
-- the greatest, and -1 for any between. There is one between if sum((h - least) (greatest - h)) > 0.
list_distinct([
    min($h),
    max($h),
    CASE WHEN (min($h) + max($h)) * sum($h) - sum($h * $h) > count($h)::HUGEINT * min($h) * max($h)
        THEN -1 END
])
