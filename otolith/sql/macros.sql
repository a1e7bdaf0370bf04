-- A sum of doubles depends on the order in which threads add them. Summing the whole and
-- fractional parts as integers gives the same bytes on every run.
CREATE MACRO stable_sum(x) AS
    sum(trunc(x::DOUBLE)::BIGINT)::DOUBLE
    + sum(((x::DOUBLE - trunc(x::DOUBLE)) * 1e15)::BIGINT)::DOUBLE / 1e15;

-- Codes match whatever their case and padding.
CREATE MACRO code(x) AS upper(trim(x::VARCHAR))
