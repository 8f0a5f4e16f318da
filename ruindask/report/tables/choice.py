"""The choice between programmes, as sentences and tables."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable
from ruindask.report.featured import capitalised, conditions, coordinate_text, negated
from ruindask.report.numbers import words
from ruindask.report.programmes import ROUNDING, Choice, Programmes
from ruindask.report.tables.search import search_sentences

MOST_ROWS, MOST_NAMED, MOST_GROUPS, MOST_PREMIUMS = 12, 4, 6, 4
RISKS = {"required_capital": "capital", "psi": "ruin probability", "value_at_risk": "VaR and treaty premiums"}
BOUNDED = {"most_capital": "a capital", "most_premium": "treaty premiums"}
LEAST = {
    "required_capital": "{premium}the least capital that holds ruin {when} to {target} is {value}, with {programme}.",
    "psi": "{premium}the least chance of ruin {when} from a capital of {capital} is {value}, with {programme}.",
    "value_at_risk": "The least sum of the {level} VaR and the treaty premiums is {value}, with {programme}.",
}


def profit_name(choice: Choice) -> str:
    return ("expected profit" if choice.has_premiums else f"expected cost of {choice.cost_of}") + " for each loss" * (
        not choice.is_timed
    )


def shown_profits(choice: Choice) -> np.ndarray:
    """Without premiums, a profit is shown as the cost that it is."""
    return choice.profit if choice.has_premiums else negated(choice.profit)


def _risk_in_words(choice: Choice, programme: int) -> str:
    ends = choice.risk[:, programme]
    return numbers.stated_chance(*ends) if choice.measure == "psi" else numbers.stated_capital(*ends)


def _risk(choice: Choice, programme: int) -> str:
    return (numbers.brief_chance if choice.measure == "psi" else numbers.compact_capital)(*choice.risk[:, programme])


def _named(choice: Choice, which: np.ndarray) -> str:
    labels = [choice.labels[index] for index in np.flatnonzero(which)]
    return "; ".join(labels[:MOST_NAMED]) + f"; and {len(labels) - MOST_NAMED:,} more" * (len(labels) > MOST_NAMED)


def _qualifications(choice: Choice, programme: int, near: np.ndarray) -> Iterator[str]:
    if near.any():
        yield f"Too near to tell apart from it: {_named(choice, near)}."
    if end := choice.end_of_range(programme):
        yield f"That is the {end} value tried, and one beyond it may do better."


def _short_amount(amount: float) -> str:
    size, suffix = next((unit for unit in numbers.SUFFIXES if unit[0] <= amount < math.inf), (1, ""))
    return numbers.rounded(amount / size, numbers.DIGITS) + suffix


def _bought(programmes: Programmes, programme: int) -> Iterator[str]:
    if programmes.results.attrs["kind"] == "company":
        choice = programmes.first
        slips, rivals = (
            [
                f"{treaty.name}: {treaty.slip(_short_amount)}"
                for treaty in programmes.job.treaties(choice.scenarios[index])
            ]
            for index in (programme, programme if choice.next_best is None else choice.next_best)
        )
        if len(slips) > MOST_NAMED + 1:
            # Those that set it apart from the next best come first.
            slips = [*sorted(slips, key=rivals.__contains__)[:MOST_NAMED], f"{len(slips) - MOST_NAMED} more treaties"]
        yield f"It buys {' + '.join(slips) or 'no treaty'}."


def _leads(choice: Choice) -> Iterator[str]:
    leads = []
    if choice.next_best is not None and choice.next_best != choice.bare and choice.lead:
        leads.append(f"{numbers.compact(*choice.lead)} over the next best ({choice.labels[choice.next_best]})")
    if choice.best != choice.bare and choice.lead_over_no_treaty:
        is_next = choice.bare is not None and choice.bare == choice.next_best
        leads.append(f"{numbers.compact(*choice.lead_over_no_treaty)} over no treaty" + ", the next best" * is_next)
    if leads:
        yield f"Its lead in profit after the cost of capital is {', and '.join(leads)}."


def _bounds(choice: Choice) -> str:
    return " and ".join(
        f"{BOUNDED[key]} of at most {numbers.in_words(bound, digits=7)}" for key, bound in choice.bounds.items()
    )


def _may_pass_the_bound(choice: Choice) -> bool:
    return bool(choice.risk[2, choice.chosen] > choice.bounds.get("most_capital", math.inf) * (1 + ROUNDING))


def doubts(choice: Choice) -> Iterator[str]:
    """What may overturn the choice."""
    if not choice.allowed.any():
        return
    if (near := choice.near_least if choice.best is None else choice.near_best).any():
        yield f"The sample cannot tell the chosen programme from {near.sum():,} other{'s' * int(near.sum() > 1)}."
    if end := choice.end_of_range(choice.chosen):
        yield f"The chosen term is the {end} tried."
    if _may_pass_the_bound(choice):
        yield "The capital's interval reaches above most_capital."


def _best(programmes: Programmes) -> Iterator[str]:
    choice = programmes.first
    if choice.best is not None and choice.cost_of_capital is not None:
        profit = numbers.stated(*shown_profits(choice)[:, choice.best])
        given = conditions(programmes.results, choice.cell)
        aim = f" for ruin of {given['target']} {given['when']}" if choice.measure == "required_capital" else ""
        aim = f" at {given['level']}" if choice.measure == "value_at_risk" else aim
        yield (
            f"At a cost of capital of {numbers.percent(choice.cost_of_capital)}, the best programme is "
            f"{choice.labels[choice.best]}: {RISKS[choice.measure]} {_risk_in_words(choice, choice.best)}{aim}, and "
            f"{profit_name(choice)} {profit}."
        )
        yield from _bought(programmes, choice.best)
        yield from _leads(choice)
        yield from _qualifications(choice, choice.best, choice.near_best)
        yield from search_sentences(programmes, choice)


def _why_no_best(choice: Choice) -> str:
    needs = ["cost_of_capital"] * (choice.cost_of_capital is None)
    needs += ["a target in the grid"] * (choice.measure == "psi") + ["a claim_rate"] * (not choice.is_timed)
    return f"To name the best programme, give the job {' and '.join(needs)}."


def choice_sentences(programmes: Programmes) -> Iterator[str]:
    """The answer, and then what qualifies it."""
    choice = programmes.first
    about, given = f"For {choice.subject}: " * bool(choice.subject), conditions(programmes.results, choice.cell)
    if not choice.viable.any():
        yield about + capitalised(f"{given['premium']}no capital is enough under any of the programmes.")
        return
    if not choice.allowed.any():
        yield about + f"No programme meets the bounds: none has {_bounds(choice)}."
        return
    least = LEAST[choice.measure].format(
        **given, value=_risk_in_words(choice, choice.least), programme=choice.labels[choice.least]
    )
    sentences = [*_best(programmes), capitalised(least), *_qualifications(choice, choice.least, choice.near_least)]
    first = f"With {_bounds(choice)}: {sentences[0][0].lower()}{sentences[0][1:]}" if choice.bounds else sentences[0]
    yield about + first
    if _may_pass_the_bound(choice):
        yield f"Its capital, {_risk(choice, choice.chosen)}, may in truth be above most_capital."
    yield from sentences[1:]
    counts = {
        "on the frontier, where less risk costs profit": choice.frontier,
        "beaten by one that is as good in both": choice.beaten,
        "too near the frontier to tell": choice.near_frontier,
        "over a bound": choice.viable & choice.over_a_bound,
        "ruined for certain": ~choice.viable,
    }
    found = "; ".join(f"{which.sum():,} {verdict}" for verdict, which in counts.items() if which.any())
    if choice.scenarios.size > 1:
        yield f"Of the {choice.scenarios.size:,} programmes, compared on the same claims: {found}."


def choice_details(programmes: Programmes) -> list[str]:
    """What a summary leaves out."""
    if not (programmes.groups and (details := list(choice_sentences(programmes))[1:])):
        return []
    return [f"The choice falls on {programmes.first.labels[programmes.first.chosen]}.", *details]


def least_name(choice: Choice) -> str:
    return "least risk" if choice.measure == "psi" else "least capital"


def verdicts(choice: Choice) -> list[str]:
    found = np.select(
        [choice.frontier, choice.beaten, choice.allowed, choice.viable],
        ["frontier", "beaten", "too near to tell", "over a bound"],
        "ruined",
    ).tolist()
    marks = {choice.least: [least_name(choice)]} if choice.allowed.any() else {}
    if choice.best is not None:
        marks[choice.best] = ["best", *marks.get(choice.best, ())]
    return [", ".join(marks.get(index, [verdict])) for index, verdict in enumerate(found)]


def _shown(choice: Choice) -> np.ndarray:
    """By rising risk: the chosen ones, most of the frontier, and a few of the rest."""
    order = np.lexsort([-choice.profit[0], choice.risk[0]])
    frontier, rest = order[choice.frontier[order]], order[~choice.frontier[order]]
    room = min(frontier.size, MOST_ROWS - min(rest.size, 3))
    wanted = {choice.least, choice.chosen, *frontier[numbers.spread_out(frontier.size, room)]}
    wanted |= set(rest[numbers.spread_out(rest.size, max(MOST_ROWS - len(wanted), 0))])
    return order[np.isin(order, list(wanted))]


def _frontier_table(choice: Choice) -> Iterator[Block]:
    shown, marks, profits = _shown(choice), verdicts(choice), shown_profits(choice)
    headings = ["programme", "verdict", RISKS[choice.measure], profit_name(choice)]
    rows = [[choice.labels[i], marks[i], _risk(choice, i), numbers.compact(*profits[:, i])] for i in shown]
    if choice.value is not None:
        headings.append("profit after the cost of capital" if choice.has_premiums else "with the cost of capital")
        values = choice.value if choice.has_premiums else negated(choice.value)
        rows = [[*row, numbers.compact(*values[:, i])] for row, i in zip(rows, shown, strict=True)]
    yield TextTable(headings, rows, left=2)
    if shown.size < choice.scenarios.size:
        yield f"Shown: {shown.size} of {choice.scenarios.size:,} programmes. An .xlsx report lists them all."
    if choice.value is None and choice.viable.any():
        yield _why_no_best(choice)


def _other_choices(programmes: Programmes) -> Iterator[Block]:
    """A row for each group and premium."""
    results, first = programmes.results, programmes.first
    axis = next((name for name in ("loading", "premium_rate") if name in first.cell), None)
    count = results.sizes[axis] if axis else 1
    premiums = np.union1d(numbers.spread_out(count, MOST_PREMIUMS), [first.cell[axis] if axis else 0])
    if len(programmes.groups) == premiums.size == 1:
        return
    rows = []
    for group, index in itertools.product(programmes.groups[:MOST_GROUPS], premiums):
        choice = programmes.choice(group, **({axis: int(index)} if axis else {}))
        row = [choice.subject] * bool(first.subject) + (
            [coordinate_text(axis, results[axis].values[index])] if axis else []
        )
        for programme in [choice.least] + [choice.chosen] * (first.best is not None):
            is_barred = choice.viable.any() and not choice.allowed.any()
            row += [
                choice.labels[programme] if choice.allowed.any() else "none",
                "over a bound" if is_barred else _risk(choice, programme),
            ]
        rows.append(row)
    headings = ["scenario"] * bool(first.subject) + ([words(axis)] if axis else [])
    headings += [least_name(first), RISKS[first.measure]] + ["best", RISKS[first.measure]] * (first.best is not None)
    yield from ("", Heading("The choice in other cases"), TextTable(headings, rows, left=int(bool(first.subject))))
    left_out = [f"{MOST_GROUPS} of {len(programmes.groups):,} cases"] * (len(programmes.groups) > MOST_GROUPS)
    left_out += [f"{premiums.size} of {count:,} values of {axis}"] * bool(premiums.size < count)
    if left_out:
        yield f"Shown: {', '.join(left_out)}."


def choice_tables(programmes: Programmes) -> Iterator[Block]:
    yield from _frontier_table(programmes.first)
    yield from _other_choices(programmes)
