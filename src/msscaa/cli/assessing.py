"""The commands that read, check, fit and simulate one assessment."""

from pathlib import Path
from typing import Annotated, Any

import typer

import msscaa
from msscaa.cli.common import (
    Device,
    Input,
    Quiet,
    ResultFolder,
    Seed,
    SingleSpecies,
    check_out,
    default_folder,
    default_out,
    finish,
    load_source,
    print_warnings,
    split_names,
)
from msscaa.cli.process import load_for_fitting

NewFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="A new or empty folder, or a new .xlsx file. Default: RESULT_DIR/COMMAND for a saved "
        "fit, and otherwise INPUT-COMMAND in the current folder.",
    ),
]


def fit(
    source: Input,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. Default: INPUT-results.")
    ] = None,
    single_species: SingleSpecies = False,
    start: Annotated[
        str,
        typer.Option(
            help="'given': the inputs' starting values, and the rest from the data. "
            "'data': all from the data. Or a result folder, or its parameters.csv."
        ),
    ] = "given",
    optimizer: Annotated[
        str,
        typer.Option(
            help="newton. Without random effects, also optax-lbfgs, optax-adam or jaxopt-lbfgsb."
        ),
    ] = "newton",
    max_iterations: Annotated[
        int | None, typer.Option(min=0, help="The most steps. With 0, report on the start.")
    ] = None,
    device: Device = "cpu",
    quiet: Quiet = False,
) -> None:
    """Fit the model, and write the estimates with their standard errors."""
    assessment = load_for_fitting(source)
    out = out or default_folder(source, "single-species-results" if single_species else "results")
    from msscaa.fitting import without_predation
    from msscaa.results.files.folder import check_edited_inputs

    assessment = without_predation(assessment) if single_species else assessment
    check_out(out, "fit")
    check_edited_inputs(out, assessment)
    result = msscaa.fit(
        assessment,
        start=_start(start),
        optimizer=optimizer,
        max_iterations=max_iterations,
        device=device,
        progress=not quiet,
    )
    finish(result, out)


def _start(given: str) -> Any:
    from msscaa.results.values import read_start

    if given in ("given", "data"):
        return given
    return read_start(Path(given)) if Path(given).is_file() else msscaa.Fit.load(given)


def assess(
    source: Input,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. Default: INPUT-results.")
    ] = None,
    reference: Annotated[str, typer.Option(help="The F for status and advice.")] = "F40",
    peels: Annotated[int | None, typer.Option(help="For the retrospective. Default: 5.")] = None,
    seed: Seed = 0,
    workers: Annotated[int | None, typer.Option(help="Refits at once. Default: all cores.")] = None,
    quiet: Quiet = False,
) -> None:
    """Do it all: fit, diagnostics, status, projection and report."""
    assessment, out = load_for_fitting(source), out or default_folder(source, "results")
    options: dict[str, Any] = {
        "reference": reference,
        "peels": peels,
        "seed": seed,
        "workers": workers,
    }
    result = msscaa.assess(assessment, out, **options, progress=not quiet)
    try:
        finish(result, out, is_saved=True)
    finally:
        typer.echo(f"The report is {out / 'report.html'}")


def check(source: Input, quiet: Quiet = False) -> None:
    """Read the inputs, and list their problems or say what they hold."""
    from msscaa.inputs.assessment import design_of
    from msscaa.inputs.overview import overview
    from msscaa.results.text import provenance_lines

    assessment = msscaa.load(source)
    provenance = provenance_lines(assessment.settings.get("provenance", {}))
    typer.echo("\n".join(overview(design_of(assessment)) + provenance))
    print_warnings(assessment.warnings)
    typer.echo("The inputs are ready to fit.")


def import_file(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="An MSCAA file, an Rceattle workbook, ASAP files or folders of Lowestoft files "
            "to join, or any input.",
        ),
    ],
    out: NewFolder = None,
    species: Annotated[
        str | None, typer.Option(help="The species' names in the files' order, with commas.")
    ] = None,
    quiet: Quiet = False,
    predation: Annotated[
        str | None,
        typer.Option(
            help="For an Rceattle workbook: none, or empirical for its multispecies model."
        ),
    ] = None,
) -> None:
    """Write another program's files, or a bundled example, as an input folder or workbook."""
    names = None if species is None else split_names(species)
    source = sources[0] if len(sources) == 1 else sources
    assessment = msscaa.load(source, species_names=names, predation=predation)
    out = assessment.save(out or default_out(sources[0], "import"))
    print_warnings(assessment.warnings)
    typer.echo(f"The inputs are in {out}")


def report(
    folder: ResultFolder,
    others: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="DIR", help="Another result to include. May be repeated."),
    ] = None,
    figures: Annotated[
        str | None, typer.Option(help="Also save each figure, as png or pdf.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An .html file. Default: RESULT_DIR/report.html."),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Write RESULT_DIR/report.html, with the fit and whatever else has been run for it."""
    page = msscaa.report(folder, others or [], out=out, figures=figures, progress=not quiet)
    typer.echo(f"The report is {page}")


def export(
    folder: ResultFolder,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An .xlsx file. Default: RESULT_DIR/export.xlsx."),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Write any result's tables as one Excel workbook."""
    from msscaa.results.analysis import load_result
    from msscaa.results.files.manifest import EXPORT_FILE

    workbook = load_result(folder).to_excel(out or folder / EXPORT_FILE)
    typer.echo(f"The workbook is {workbook}")


def init(
    path: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A new folder, or a new .xlsx file.")
    ],
    quiet: Quiet = False,
) -> None:
    """Write a commented template of the inputs."""
    typer.echo(f"The template is in {msscaa.init(path)}. Fill it in, then run `msscaa check`.")


def simulate(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A saved fit, or inputs that give every value.")
    ],
    seed: Seed,
    out: NewFolder = None,
    new_states: Annotated[
        bool, typer.Option(help="Draw a state-space model's processes anew.")
    ] = True,
    quiet: Quiet = False,
) -> None:
    """Write an input folder with data simulated from a fit or from given values."""
    simulated = msscaa.simulate(load_source(source), seed=seed, new_states=new_states)
    out = simulated.save(out or default_out(source, "simulate"))
    print_warnings(simulated.warnings)
    typer.echo(f"The simulated inputs are in {out}")
