-- From text to values. Each gives null for what it cannot read with certainty.

-- 1,234 and 1.234: a thousand and more, or one and a bit.
CREATE MACRO either_way(x, mark) AS
    regexp_full_match(x, '[+-]?[1-9]\d{0,2}[' || mark || ']\d{3}');

-- Thousands divided by one of `separators` throughout, or else by spaces throughout.
CREATE MACRO grouped(x, separators, point) AS regexp_full_match(
    x,
    '[+-]?[1-9]\d{0,2}(([' || separators || ''']\d{3})+|([ \x{a0}\x{202f}]\d{3})+)'
    || '(' || point || '\d*)?'
);

CREATE MACRO ungrouped(x, separators) AS
    regexp_replace(x, '[' || separators || ' ''\x{a0}\x{202f}]', '', 'g');

CREATE MACRO plain_number(x) AS CASE WHEN NOT contains(x, '_') THEN TRY_CAST(x AS DOUBLE) END;

CREATE MACRO point_number(x) AS coalesce(
    plain_number(x), CASE WHEN grouped(x, ',', '\.') THEN plain_number(ungrouped(x, ',')) END
);

CREATE MACRO comma_number(x) AS CASE
    WHEN grouped(x, '.', ',') THEN plain_number(replace(ungrouped(x, '.'), ',', '.'))
    WHEN NOT contains(x, '.') THEN plain_number(replace(x, ',', '.'))
END;

-- For a file that has not shown which mark it uses.
CREATE MACRO unmarked_number(x, dot_may_group) AS CASE
    WHEN NOT (dot_may_group AND either_way(x, '.')) THEN coalesce(
        plain_number(x), CASE WHEN grouped(x, '', '\.') THEN plain_number(ungrouped(x, '')) END
    )
END;

CREATE MACRO truth(x) AS CASE
    WHEN lower(x) IN ('true', 't', 'yes', 'y', '1') THEN true
    WHEN lower(x) IN ('false', 'f', 'no', 'n', '0') THEN false
END;

-- These insist on four digits: DuckDB would read 18-01-02 as the year 18.
CREATE MACRO iso_date(x) AS
    CASE WHEN x >= '1800' AND x < '2200' AND (instr(x, '-') = 5 OR instr(x, '/') = 5)
    THEN TRY_CAST(x AS DATE) END;
CREATE MACRO us_date(x) AS
    CASE WHEN x LIKE '%/19__' OR x LIKE '%/20__' THEN try_strptime(x, '%m/%d/%Y')::DATE END;

CREATE MACRO calendar_date(y, m, d, century_start) AS TRY_CAST(
    CASE
        WHEN length(y) = 4 AND y BETWEEN '1800' AND '2200' THEN y
        WHEN length(y) = 2
        THEN (century_start + (TRY_CAST(y AS INTEGER) + 100 - century_start % 100) % 100)::VARCHAR
    END || '-' || m || '-' || d AS DATE
);

CREATE MACRO date_field(x, n) AS
    regexp_extract(x, '^(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})([ T,]+\d{1,2}:\d\d.*)?$$', n);

CREATE MACRO mdy_date(x, c) AS
    calendar_date(date_field(x, 3), date_field(x, 1), date_field(x, 2), c);
CREATE MACRO dmy_date(x, c) AS
    calendar_date(date_field(x, 3), date_field(x, 2), date_field(x, 1), c);
CREATE MACRO ymd_date(x, c) AS
    calendar_date(date_field(x, 1), date_field(x, 2), date_field(x, 3), c);

CREATE MACRO month_number(x) AS list_position(
    ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'],
    lower(x[:3])
)::VARCHAR;

-- 15FEB2018, 15-Feb-18 and February 15, 2018; and 20180215.
CREATE MACRO day_first_field(x, n) AS
    regexp_extract(x, '^(\d{1,2})[ /-]?([A-Za-z]{3,9})\.?[ /,-]*(\d{4}|\d{2})([: ].*)?$$', n);
CREATE MACRO month_first_field(x, n) AS
    regexp_extract(x, '^([A-Za-z]{3,9})\.? (\d{1,2}),? (\d{4})( .*)?$$', n);
CREATE MACRO spelled_date(x, c) AS coalesce(
    calendar_date(
        day_first_field(x, 3), month_number(day_first_field(x, 2)), day_first_field(x, 1), c
    ),
    calendar_date(
        month_first_field(x, 3), month_number(month_first_field(x, 1)), month_first_field(x, 2), c
    ),
    CASE WHEN regexp_full_match(x, '\d{8}') THEN calendar_date(x[:4], x[5:6], x[7:], c) END
);

CREATE MACRO day_number(x) AS
    CASE WHEN regexp_full_match(x, '\d{1,5}([.,]\d+)?')
    THEN regexp_extract(x, '^\d+')::INTEGER END;

-- What a spreadsheet leaves of a long identifier.
CREATE MACRO in_exponent_form(x) AS
    CASE WHEN contains(x, '+') THEN regexp_full_match(x, '\d([.,]\d+)?[eE]\+\d+') ELSE false END
