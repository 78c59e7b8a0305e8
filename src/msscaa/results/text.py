"""A fit in a few readable lines."""

import textwrap
from collections.abc import Mapping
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


def _amount(value: float, error: float) -> str:
    if pd.isna(value):
        return "-"
    text = f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"
    return f"{text} ({error / value:.0%})" if value > 0 and 0 < error < 100 * value else text


def summary_text(summary: Mapping[str, Any], by_year: pd.DataFrame) -> str:
    verdict = "converged" if summary["converged"] else "NOT CONVERGED. Do not use these estimates"
    if summary["converged"] and (count := len(summary["warnings"])):
        verdict += f", with {count} warning{'s' * (count > 1)} below"
    hessian = "" if summary["hessian_positive_definite"] else "not "
    gradient = summary["max_gradient"]
    last = by_year.groupby("species", sort=False).tail(1)
    headings = {
        "biomass": "biomass",
        "ssb": "SSB",
        "recruitment": "recruits",
        "F_full": "F",
        "M2": "M2",
    }
    table = pd.DataFrame(
        {"year": last["year"].to_numpy()}
        | {
            heading: list(map(_amount, last[name], last[f"{name}_se"]))
            for name, heading in headings.items()
        },
        index=last["species"].tolist(),
    )
    sections = [
        [
            f"{summary['name']}, {summary['first_year']}-{summary['last_year']}: {verdict}.",
            f"Objective {summary['objective']:.4f} with {summary['n_parameters']} parameters. "
            f"Largest gradient {'not finite' if gradient is None else format(gradient, '.1e')}. "
            f"Hessian {hessian}positive definite.",
        ],
        [
            table.to_string(),
            "Thousand tonnes, millions of recruits, peak F and mean M2 over ages. CVs in brackets.",
        ],
        provenance_lines(summary["provenance"]),
        [wrapped(warning, first="! ") for warning in summary["warnings"]],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)
