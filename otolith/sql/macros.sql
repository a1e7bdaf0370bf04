-- A sum of doubles depends on the order in which threads add them. Summing the whole and
-- fractional parts as integers gives the same bytes on every run.
CREATE MACRO stable_sum(x) AS
    sum(trunc(x::DOUBLE)::BIGINT)::DOUBLE
    + sum(((x::DOUBLE - trunc(x::DOUBLE)) * 1e15)::BIGINT)::DOUBLE / 1e15;

-- Codes match whatever their case and padding.
CREATE MACRO code(x) AS upper(trim(x::VARCHAR));

-- Exported from a column of floats, trip 1234 is 1234.0, and would match no other file's.
CREATE MACRO without_point(x) AS
    CASE WHEN suffix(x, '.0') THEN regexp_replace(x, '^(\d+)\.0$$', '\1') ELSE x END
