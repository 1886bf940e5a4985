"""Derives the retail instances from the UCI Online Retail data (Chen, Sain and Guo, 2012).

python -m benchmarks.derive_retail "Online Retail.xlsx" FOLDER

The file has a line for each product on each invoice. A product counts if it sold on 12 days or
more. Its demand is its sales in pounds, and its interval is √(2·order cost/(holding rate·demand)).
`retail_weeks` has them all, in weeks. `retail_top300_days` has the 300 that sold most, in days.

`retail300` is for `schedule` and `replay`. It has every second one of the 600 that sold most, at
intervals of 7 to 91 days, with a random stock on hand. Its sales are those of 52 weeks, wrapped
round so that Christmas lies in the middle, and its forecast is their centred mean of seven weeks.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

ORDER_COST, HOLDING_RATE, FEWEST_DAYS = 10, 0.25, 12
"""Pounds an order, the share of the stock's value a year, and days with a sale."""


def daily_sales(lines):
    """Return each product's pounds on each day. Cancellations, postage and fees do not count."""
    codes = lines["StockCode"].astype(str).rename("item")
    days = pd.to_datetime(lines["InvoiceDate"]).dt.normalize()
    is_sale = (lines["Quantity"] > 0) & (lines["UnitPrice"] > 0) & codes.str.match(r"\d{5}")
    pounds = (lines["Quantity"] * lines["UnitPrice"])[is_sale]
    sales = pounds.groupby([codes, days]).sum().unstack(fill_value=0)
    sales = sales.reindex(columns=pd.date_range(days.min(), days.max()), fill_value=0)
    return sales[(sales > 0).sum(axis=1) >= FEWEST_DAYS]


def item_table(demand, days_per_period, least=1, most=365):
    """Return the items at their economic intervals, of `least` periods to `most` days."""
    days = 365 * (2 * ORDER_COST / (HOLDING_RATE * 365 * demand)) ** 0.5
    intervals = (days / days_per_period).round().clip(least, most // days_per_period)
    quantities = (demand * intervals * days_per_period).round().clip(lower=1)
    return pd.DataFrame({"interval": intervals, "quantity": quantities}).astype(int)


def dated_tables(sales):
    """Return the items, the forecast and the sales of `retail300`, each by its file's name."""
    year = sales.iloc[:, -sales.columns[0].weekday() % 7 :].iloc[:, :364]  # From a Monday.
    year = year.loc[year.sum(axis=1).nlargest(600).index[::2]]
    dates = pd.date_range(year.columns[182], periods=364).date
    sold = pd.DataFrame(np.roll(year, 182, axis=1), year.index, dates).round().astype(int)
    weeks = sold.to_numpy().reshape(len(sold), 52, 7).sum(axis=2)
    means = sum(np.roll(weeks, k, axis=1) for k in range(-3, 4)) / 7
    items = item_table(sold.mean(axis=1), 1, least=7, most=91)
    items["on_hand"] = np.random.default_rng(0).integers(items["quantity"] + 1)
    forecast = pd.DataFrame(means, sold.index, dates[::7]).round().astype(int)
    return {"retail300": items, "retail300_forecast": forecast, "retail300_sales": sold}


def derive(source, folder):
    sales = daily_sales((pd.read_csv if source.suffix == ".csv" else pd.read_excel)(source))
    demand, tables = sales.mean(axis=1), dated_tables(sales)
    tables["retail_weeks"] = item_table(demand, 7)
    tables["retail_top300_days"] = item_table(demand.nlargest(300), 1)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, help="the public file, as .xlsx or .csv")
    parser.add_argument("folder", type=Path)
    derive(**vars(parser.parse_args()))
