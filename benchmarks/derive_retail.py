"""Derives the two retail instances from the UCI Online Retail data (Chen, Sain and Guo, 2012).

python -m benchmarks.derive_retail "Online Retail.xlsx" FOLDER

The file has a line for each product on each invoice. A product counts if it sold on 12 days or
more. Its demand is its sales in pounds, and its interval is √(2·order cost/(holding rate·demand)).
`retail_weeks` has them all, in weeks. `retail_top300_days` has the 300 that sold most, in days.
"""

import argparse
from pathlib import Path

import pandas as pd

ORDER_COST, HOLDING_RATE, FEWEST_DAYS = 10, 0.25, 12
"""Pounds an order, the share of the stock's value a year, and days with a sale."""


def daily_demand(lines):
    """Return each product's sales in pounds a day. Cancellations, postage and fees do not count."""
    codes, days = (
        lines["StockCode"].astype(str),
        pd.to_datetime(lines["InvoiceDate"]).dt.normalize(),
    )
    is_sale = (lines["Quantity"] > 0) & (lines["UnitPrice"] > 0) & codes.str.match(r"\d{5}")
    sales = pd.DataFrame({"day": days, "pounds": lines["Quantity"] * lines["UnitPrice"]})
    products = sales[is_sale].groupby(codes.rename("item"))
    pounds = products["pounds"].sum()[products["day"].nunique() >= FEWEST_DAYS]
    return pounds / ((days.max() - days.min()).days + 1)


def item_table(demand, days_per_period):
    """Return the items at their economic intervals, of one period to a year."""
    days = 365 * (2 * ORDER_COST / (HOLDING_RATE * 365 * demand)) ** 0.5
    intervals = (days / days_per_period).round().clip(1, 365 // days_per_period)
    quantities = (demand * intervals * days_per_period).round().clip(lower=1)
    return pd.DataFrame({"interval": intervals, "quantity": quantities}).astype(int)


def derive(source, folder):
    demand = daily_demand((pd.read_csv if source.suffix == ".csv" else pd.read_excel)(source))
    folder.mkdir(parents=True, exist_ok=True)
    item_table(demand, 7).to_csv(folder / "retail_weeks.csv")
    item_table(demand.nlargest(300), 1).to_csv(folder / "retail_top300_days.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, help="the public file, as .xlsx or .csv")
    parser.add_argument("folder", type=Path)
    derive(**vars(parser.parse_args()))
