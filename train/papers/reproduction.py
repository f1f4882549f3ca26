"""The table of papers, and the content of a reproduction's report.json."""

import logging
import time
from dataclasses import asdict, replace
from typing import cast

from edge_runtime import InputError
from edge_runtime.system.formats import Format
from ictalink_train.data.dataset import listing
from ictalink_train.data.stages import Stage
from ictalink_train.fitting.hardware import training_device
from ictalink_train.papers import espinosa, zhou
from ictalink_train.papers.emami import experiments as emami
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import Findings, Options, Paper
from ictalink_train.papers.schema import DataSection, ReproductionReport, Settings
from ictalink_train.papers.wei import experiments as wei

FORMAT = Format("reproduction", 1)
PAPERS = {paper.name: paper for paper in (zhou.PAPER, espinosa.PAPER, emami.PAPER, wei.PAPER)}

_SIZES = ("reduced", "paper")
_FEW_SECONDS = 600
_REASONS_SHOWN = 5

log = logging.getLogger("ictalink")


def find_paper(name: str, options: Options) -> tuple[Paper, Options]:
    """The paper, and the options with its defaults. Refuses an option that it would ignore."""
    if (paper := PAPERS.get(name.lower())) is None:
        raise InputError(f"there is no paper {name!r}.\nChoose from {', '.join(PAPERS)}.")
    if options.size not in _SIZES:
        raise InputError(f"--size cannot be {options.size!r}.\nGive {' or '.join(_SIZES)}.")
    for option in ("preictal_s", "backbone", "weights"):
        if getattr(options, option) is not None and option not in paper.options:
            takers = " and ".join(p.name for p in PAPERS.values() if option in p.options)
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{flag} is for {takers}, not for {paper.name}.\nLeave it out.")
    training_device(options.device)
    return paper, paper.complete(
        replace(options, preictal_s=options.preictal_s or paper.preictal_s)
    )


def build_report(
    paper: Paper, corpus: Corpus, options: Options, software: str
) -> ReproductionReport:
    data = _data(corpus)
    log.info("Reproducing %s at %s size on %s.", paper.name, options.size, data["summary"])
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    findings = paper.run(corpus, options)
    if not findings.tables:
        reasons = [f"{s['experiment']}: {s['reason']}" for s in findings.skipped[:_REASONS_SHOWN]]
        raise InputError(
            f"the data supports no experiment of {paper.name}.\n  " + "\n  ".join(reasons) + "\n"
            "Add records with seizures and with background, or choose another --patient."
        )
    findings.differences["data"].insert(0, f"The paper has {paper.data}. Here: {data['summary']}.")
    _describe_stages(findings, corpus, options)
    return {
        "format": str(FORMAT),
        "paper": {"name": paper.name, "citation": paper.citation},
        "settings": cast(Settings, asdict(replace(options, preictal_s=corpus.preictal_s or None))),
        "software": software,
        "time": {"wall_s": time.perf_counter() - wall_s, "cpu_s": time.process_time() - cpu_s},
        "data": data,
        "tables": findings.tables,
        "differences": findings.differences,
        "skipped": findings.skipped,
        "warnings": [*_warnings(data, options), *findings.warnings],
    }


def _data(corpus: Corpus) -> DataSection:
    recordings = [source.recording for source in corpus.sources]
    kind = "simulated" if any(recording.file.simulated for recording in recordings) else "real"
    hours = sum(recording.file.duration_s for recording in recordings) / 3600
    return {
        "kind": kind,
        "summary": f"{hours:.2f} h of {kind} EEG in {len(recordings)} record(s) of "
        f"{listing(corpus.patients)}, on {len(corpus.channels)} channel(s)",
        "patients": corpus.patients,
        "records": [recording.name for recording in recordings],
        "channels": list(corpus.channels),
        "hours": hours,
        "seconds": {str(stage): corpus.seconds(stage) for stage in Stage},
    }


def _describe_stages(findings: Findings, corpus: Corpus, options: Options) -> None:
    if corpus.preictal_s is None:
        findings.differs(
            "data",
            "Each Delhi segment is a record, and its name gives its stage. The set does not say "
            "whose a segment is, so one person, or one seizure, can be on both sides of any split.",
        )
    elif options.preictal_s is not None:
        without = [p for p in corpus.patients if not corpus.of_patient(p).seconds(Stage.PREICTAL)]
        findings.differs(
            "protocol",
            f"Preictal is the {options.preictal_s} s before an onset (--preictal-s), across "
            "records where their clocks allow. Interictal is the rest of the background.",
        )
        if without:
            findings.differs(
                "data",
                f"The records of {listing(without)} leave no room for a preictal stage. All their "
                "background stands in for interictal EEG, however near a seizure it lies.",
            )


def _warnings(data: DataSection, options: Options) -> list[str]:
    warnings, seconds = [], data["seconds"]
    if data["kind"] == "simulated":
        warnings.append("The EEG is simulated: these scores say nothing about real patients.")
    if (fewest := min(count for count in seconds.values() if count)) < _FEW_SECONDS:
        warnings.append(
            f"One class has only {fewest} s of EEG, so a few windows move a figure by a point."
        )
    if seconds["preictal"] and options.preictal_s is not None:
        warnings.append("Preictal scores are a research result, and no forecast for a wearer.")
    return warnings
