"""A fit in a few readable lines."""

import textwrap
from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

WIDTH = 100


def wrapped(text: str, first: str = "", rest: str = "  ") -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def provenance_lines(provenance: Mapping[str, Any]) -> list[str]:
    """Which data are observed, and which are not."""
    kinds = [(kind, items) for kind, items in provenance.items() if kind != "note" and items]
    lines = [wrapped(provenance["note"], rest="")] if provenance.get("note") else []
    return lines + [wrapped(f"{kind.capitalize()}: {'; '.join(items)}.") for kind, items in kinds]


def amount_with_cv(value: float, error: float) -> str:
    if pd.isna(value):
        return "-"
    text = f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"
    return f"{text} ({error / value:.0%})" if value > 0 and 0 < error < 100 * value else text


STATE_LEGEND = (
    "Thousand tonnes, millions of recruits, peak F and mean M2 over ages. CVs in brackets."
)


def verdict_lines(summary: Mapping[str, Any]) -> list[str]:
    verdict = "converged" if summary["converged"] else "NOT CONVERGED. Do not use these estimates"
    if summary["converged"] and (count := len(summary["warnings"])):
        verdict += f", with {count} warning{'s' * (count > 1)} below"
    gradient, hessian = summary["max_gradient"], "positive definite"
    if not summary["hessian_positive_definite"]:
        hessian = f"not {hessian}" if "optimizer" in summary else "not computed"
    random = f" and {summary['n_random']} random effects" if "n_random" in summary else ""
    return [
        f"{summary['name']}, {summary['first_year']}-{summary['last_year']}: {verdict}.",
        f"Objective {summary['objective']:.4f} with {summary['n_parameters']} parameters{random}. "
        f"Largest gradient {'not finite' if gradient is None else format(gradient, '.1e')}. "
        f"Hessian {hessian}.",
    ]


def state_table(by_year: pd.DataFrame) -> pd.DataFrame:
    """Each stock in its last year that has a catch, as text."""
    if "F_assumed" in by_year:  # earlier results lack it
        by_year = by_year[~by_year["F_assumed"]]
    last = by_year.groupby("species", sort=False).tail(1)
    headings = {
        "biomass": "biomass",
        "ssb": "SSB",
        "recruitment": "recruits",
        "F_full": "F",
        "M2": "M2",
    }
    columns = {
        heading: list(map(amount_with_cv, last[name], last[f"{name}_se"]))
        for name, heading in headings.items()
    }
    return pd.DataFrame({"year": last["year"].to_numpy()} | columns, index=last["species"].tolist())


def summary_text(summary: Mapping[str, Any], by_year: pd.DataFrame) -> str:
    sections = [
        verdict_lines(summary),
        [state_table(by_year).to_string(), STATE_LEGEND],
        provenance_lines(summary["provenance"]),
        [wrapped(warning, first="! ") for warning in summary["warnings"]],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def summary_html(summary: Mapping[str, Any], by_year: pd.DataFrame) -> str:
    verdict, *lines = map(escape, verdict_lines(summary))
    notes = map(escape, [STATE_LEGEND, *provenance_lines(summary["provenance"])])
    warnings = "".join(f"<li>{escape(text)}</li>" for text in summary["warnings"])
    table = state_table(by_year).to_html(border=0)
    return (
        f"<p><b>{verdict}</b><br>{lines[0]}</p>{table}"
        f"<p>{'<br>'.join(notes)}</p><ul>{warnings}</ul>"
    )
