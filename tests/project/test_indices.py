STOCK = """
format = 1
[stock]
name = "Test"
years = [2000, 2010]
ages = [0, 5]
[fleets.handline]
"""

ANNUAL = f"""{STOCK}
[sources.table]
kind = "annual"
path = "table.csv"
[indices.handline]
source = "table"
column = "cpue"
basis = "weight"
"""
TABLE = {"table.csv": "year,cpue,error\n1999,9,0.1\n2000,1,0.1\n2001,,\n2002,3,0.5\n"}


def test_prepared_index_keeps_its_values(build):
    rows = build(ANNUAL + 'cv_column = "error"', TABLE).package["indices"]
    assert rows.select("year", "value", "cv").rows() == [(2000, 1, 0.1), (2002, 3, 0.5)]
