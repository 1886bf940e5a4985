"""The scripts behind the published figures."""

import pandas as pd

import stagger_pyomo as sp
from benchmarks import derive_retail, pictures, publish


def test_the_retail_instances_follow_the_recipe(tmp_path):
    """An invented year in the form of the public file. At £80 a year the interval is a year."""
    days = pd.date_range("2011-01-02 09:30", periods=365)

    def sales(code, dates, quantity, price):
        return [(536365, code, "A MUG", quantity, day, price, 17850, "France") for day in dates]

    lines = [
        *sales(22423, days, 40, 2.0),  # £29,200 a year, so 365·√(80/29,200) = 19.1 days.
        *sales("85123A", days[:20], 16, 1.0),  # £320 a year, so half a year.
        *sales(10002, days[:12], 1, 1.0),  # Over a year, so cut to one.
        *sales(10080, [*days[:11], *days[:11]], 9, 9.0),  # On too few days.
        *sales(22423, days[:5], -40, 2.0),  # Cancelled.
        *sales("POST", days, 1, 18.0),
    ]
    header = "InvoiceNo StockCode Description Quantity InvoiceDate UnitPrice CustomerID Country"
    pd.DataFrame(lines, columns=header.split()).to_excel(tmp_path / "retail.xlsx", index=False)
    derive_retail.derive(tmp_path / "retail.xlsx", tmp_path)

    def rows(name):
        items = sp.read(tmp_path / f"{name}.csv")
        return list(zip(items.items, items.intervals, items.quantities, strict=True))

    assert rows("retail_weeks") == [("10002", 52, 12), ("22423", 3, 1680), ("85123A", 26, 160)]
    largest, middle, least = rows("retail_top300_days")
    assert (largest, least) == (("22423", 19, 1520), ("10002", 365, 12))
    assert middle in [("85123A", 182, 160), ("85123A", 183, 160)]

    # The year starts on Monday 3 January, and its second half comes first.
    assert rows("retail300") == [("22423", 19, 1520), ("10002", 91, 3)]
    sold, forecast = (
        pd.read_csv(tmp_path / f"retail300_{name}.csv", index_col=0).loc[10002]
        for name in ("sales", "forecast")
    )
    assert (sold.index[0], sold[sold > 0].index[0], sold.sum()) == ("2011-07-04", "2012-01-02", 11)
    assert forecast["2011-12-05":"2012-02-06"].tolist() == [0, 1, 2, 2, 2, 2, 2, 2, 1, 0]


def test_each_measured_table_names_a_benchmark_and_has_rows():
    page = pictures.PAGE.read_text(encoding="utf-8")
    tables = list(publish.MEASURED.finditer(page))
    assert len(tables) == page.count("<!-- benchmarks.") > 0
    for table in tables:
        assert (pictures.PAGE.parents[1] / "benchmarks" / f"{table[2]}.py").exists()
        assert pictures.rows_of(publish.TABLE.search(table[0])[0])
