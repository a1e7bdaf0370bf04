import polars as pl
from numpy.testing import assert_allclose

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


def test_seamap_tows_match_r(build, reference):
    folder = reference / "indices" / "seamap_sa_trawl"
    project = f"""{STOCK.replace("2000, 2010", "1989, 2015")}
    [sources.tows]
    kind = "catch_effort"
    path = '{folder / "tows.csv"}'
    columns = {{ catch = "southern_flounder_kg" }}
    [indices.handline]
    source = "tows"
    basis = "weight"
    factors = ["season", "region"]
    """
    r = pl.read_csv(folder / "expected" / "delta_index.csv", infer_schema_length=None)
    r = r.filter(case="southern_flounder", distribution="lognormal")
    rows = build(project).package["indices"]
    assert_allclose(rows["value"], r["relative_index"], rtol=1e-6)
    assert_allclose(rows["cv"], r["cv_jackknife"], rtol=0.02)
