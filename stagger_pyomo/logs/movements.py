"""Which lines of a stock ledger are deliveries, and which are issues or other movements."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from stagger_pyomo.io.formats.table import Table
from stagger_pyomo.io.meaning.vocabulary import bare_key, folded
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, quoted, some

KIND = "kind"

_MOVEMENT = (
    "(stock|inventory|goods)?(movement|move|mvt|transaction|trans|txn|trx|entry|posting|voucher"
    "|document|doc|operation|event|action|activity|record)"
)
_SURE_HEADER = re.compile(
    rf"{_MOVEMENT}(type|kind|direction)(code|id|name)?|(stock)?movement(code)?|direction|inout"
    "|bewegungsart"
)
_VAGUE_HEADER = re.compile(f"type|kind|{_MOVEMENT}")
_RECEIPT = re.compile(
    r"\b(in|inbound|incoming|inwards?|inflow|stockin|receipts?|receiv(e|ed|ing)|rcv|rcpt|grn?"
    r"|purchas(e|es|ed)|buy|bought|restock(ed|ing)?|replenish(ed|ment)?|(waren)?eingang|zugang)\b"
)
_NOT_A_RECEIPT = re.compile(
    r"\b(out|outbound|outgoing|outwards?|outflow|stockout|issued?|issues|gi|sales?|sold|sell"
    r"|consum\w+|usage|used|pick(ed|ing)?|d[ei]spatch(ed)?|dispensed?|withdraw\w*|scrap\w*|waste"
    r"|damaged?|expired|loss|shrinkage|write ?off|returns?|returned|adj|adjust\w*|correction|count"
    r"|stocktake|opening|balance|cancell?ed|rejected|pending|transit|(waren)?ausgang|abgang)\b"
)
_EITHER = re.compile(r"\b(transfer\w*|orders?)\b")
_MOST_KINDS = 30

_log = logging.getLogger(__name__)


def only_receipts(
    table: Table, at: Mapping[str, int], receipts: Collection[str], *, search: bool
) -> Table:
    """Return the lines of a log that are deliveries, and warn of those that are left out.

    `receipts` are the kinds that the user calls deliveries. With `search`, columns of kinds are
    found by their headers and their words. It is an error if the kinds are unclear.
    """
    named = {folded(kind): kind for kind in receipts}
    columns = [at[KIND]] if KIND in at else list(_kind_columns(table, at, named)) if search else []
    seen = {folded(kind) for i in columns for kind in set(table.texts(i))}
    if missing := [kind for plain, kind in named.items() if plain not in seen]:
        listed = "; ".join(_kinds_with_counts(table, i) for i in columns)
        advice = listed or "name the column of kinds with --column kind=HEADER"
        raise InputError(f"{table.source}: no line is of the kind {some(missing)}; {advice}")
    for column in columns:
        kinds = table.texts(column)
        kept = _receipt_kinds(table, column, named)
        if dropped := {i for i, kind in enumerate(kinds) if kind not in kept}:
            _log.warning(
                "%s, column %r: the deliveries are the lines of %s; left out %s of %s (--receipts)",
                *(table.source, table.headers[column], some(kept), counted(len(dropped), "line")),
                some([kind for kind in dict.fromkeys(kinds) if kind not in kept]),
            )
            table = table.without(dropped)
    return table


def _kind_columns(table: Table, at: Mapping[str, int], named: Collection[str]) -> Iterator[int]:
    """Yield the columns that hold kinds of movement.

    A header such as "Type" may also stand for the kind of product, which is the same in all the
    lines of an item.
    """
    items = table.texts(at["item"])
    for i, header in enumerate(table.headers):
        if i in at.values():
            continue
        texts = table.texts(i)
        counts = Counter(texts)
        if _SURE_HEADER.fullmatch(bare_key(header)):
            yield i
        elif len(counts) <= _MOST_KINDS:
            verdicts = {kind: _is_receipt(kind) for kind in counts}
            is_vague = _VAGUE_HEADER.fullmatch(bare_key(header))
            known = sum(counts[kind] for kind, verdict in verdicts.items() if verdict is not None)
            is_worded = 2 * known > len(texts) or bare_key(header).endswith("status")
            is_likely = (is_worded and False in verdicts.values()) or (
                is_vague and 2 * len(counts) <= len(texts) + 1
            )
            if (
                (is_vague and known == len(texts))
                or (is_likely and len(set(zip(items, texts, strict=True))) > len(set(items)))
                or any(folded(kind) in named for kind in counts)
            ):
                yield i


def _receipt_kinds(table: Table, column: int, named: Collection[str]) -> list[str]:
    """Return the kinds in a column that are deliveries."""
    kinds = list(dict.fromkeys(table.texts(column)))
    if chosen := [kind for kind in kinds if folded(kind) in named]:
        return chosen
    verdicts = {kind: _is_receipt(kind) for kind in kinds}
    if list(verdicts.values()) in ([], [None]):
        return kinds
    if None in verdicts.values() or True not in verdicts.values():
        raise InputError(
            f"{table.source}: it is unclear which lines are deliveries, as "
            f"{_kinds_with_counts(table, column)}; name each such kind with --receipts KIND, "
            "or take every line with --column kind="
        )
    return [kind for kind in kinds if verdicts[kind]]


def _is_receipt(kind: str) -> bool | None:
    """Return whether a kind is a delivery to the store, or None if its words leave that open.

    A "delivery" or a "shipment" can go either way.
    """
    words = re.sub(r"[\W_]+", " ", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", kind[:100])))
    if _NOT_A_RECEIPT.search(words) or kind == "-":
        return False
    return True if kind == "+" or (_RECEIPT.search(words) and not _EITHER.search(words)) else None


def _kinds_with_counts(table: Table, column: int) -> str:
    """Return a column's commonest kinds of movement, with their counts, for a message."""
    counts: Sequence[tuple[str, int]] = Counter(table.texts(column)).most_common()
    shown = [f"{quoted(kind)} ({counted(n, 'line')})" for kind, n in counts[:_MOST_KINDS]]
    return f"{table.headers[column]!r} has {', '.join(shown)}{', ...' * (len(counts) > len(shown))}"
