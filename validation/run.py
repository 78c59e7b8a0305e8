"""Writes docs/validation.md. Needs MSSCAA_REFERENCE_DATA and the extra "mcmc".

Usage: python validation/run.py [SECTION...]. With names, the other sections stay as they are.
"""

import os
import re
import sys

import advice
import companion_models
import dissertation
import influences
import programs
import single_stocks
import state_space
import uncertainty
from common import ROOT

SECTIONS = {
    function.__name__: function
    for function in (
        programs.admb,
        programs.asap,
        advice.asap_reference_points,
        programs.tmb,
        state_space.sam_and_tmb,
        programs.rceattle,
        dissertation.estimates,
        dissertation.projections,
        uncertainty.selftest,
        state_space.state_space_selftest,
        advice.intervals,
        uncertainty.posterior,
        influences.influence,
        single_stocks.croaker,
        single_stocks.weakfish,
        single_stocks.krause,
        companion_models.companions,
    )
}
OPENING = """# Validation

`python validation/run.py` writes this page, with `MSSCAA_REFERENCE_DATA`
[set](contributing.md#tests). [data/published](../data/published/README.md) has the citations.
"""


def main(names: list[str]) -> None:
    if not set(names) <= SECTIONS.keys() or not os.environ.get("MSSCAA_REFERENCE_DATA"):
        sys.exit(f"{__doc__}Sections: {', '.join(SECTIONS)}.")
    page = ROOT / "docs/validation.md"
    for name in names or SECTIONS:
        print(name, flush=True)
        text = SECTIONS[name]()
        parts = re.split(r"\n<!-- (\w+) -->\n", page.read_text() if page.exists() else "")
        written = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: text + "\n"}
        page.write_text(
            OPENING
            + "".join(f"\n<!-- {one} -->\n{written[one]}" for one in SECTIONS if one in written)
        )


if __name__ == "__main__":
    main(sys.argv[1:])
