"""The commands that make a detector from recordings."""

from typing import Any

from ictalink.arguments.common import (
    DATA,
    Parser,
    add_command,
    add_group,
    engine_option,
    names_option,
    out_option,
    rate_option,
    seed_option,
    speed_option,
)
from ictalink.commands.model import DEFAULT_MODEL


def add_run(commands: Any) -> None:
    run = add_command(commands, "run", "train, quantize, flash and replay in one go")
    run.add_argument("data", metavar="DATA", nargs="?", help=f"{DATA} (default: simulated EEG)")
    _training_options(run, held_out="the last third")
    speed_option(run)
    engine_option(run)
    out_option(run, "DIR", "folder for model.ictal, model.ckpt, report.json and report.html")


def add_data(commands: Any) -> None:
    data = add_group(commands, "data", "inspect, download or simulate recordings")

    inspect = add_command(data, "inspect", "list records, channels and seizures", "inspect_data")
    inspect.add_argument("path", metavar="PATH", help=f"{DATA}, or one file")
    inspect.add_argument("--bundle", help="map its channels (default: the 18 standard ones)")
    rate_option(inspect)
    inspect.add_argument("--json", action="store_true", help="print JSON")

    fetch = add_command(data, "fetch", "download CHB-MIT patients from PhysioNet", "fetch_data")
    fetch.add_argument("patients", metavar="PATIENT", nargs="+", help="chb01 to chb24, or all")
    fetch.add_argument("--base-url", metavar="URL", help="a mirror that holds SHA256SUMS.txt")
    out_option(fetch, "DIR", "folder for the patients' folders")

    simulate = add_command(data, "simulate", "write simulated patients", "simulate_data")
    simulate.add_argument("--hours", metavar="H", type=float, required=True, help="per patient")
    simulate.add_argument("--patients", metavar="N", type=int, help="how many (default: 1)")
    seed_option(simulate)
    out_option(simulate, "DIR", "folder for the patients' folders")


def add_model(commands: Any) -> None:
    train = add_command(commands, "train", "train a float model, or fine-tune one")
    train.add_argument("data", metavar="DATA", help=DATA)
    _training_options(train, held_out="none")
    train.add_argument(
        "--from",
        dest="from_checkpoint",
        metavar="CHECKPOINT",
        help="fine-tune this checkpoint, and compare old with new",
    )
    out_option(train, "CHECKPOINT", "file to write")

    quantize = add_command(commands, "quantize", "turn a checkpoint into an int8 bundle")
    quantize.add_argument("checkpoint", metavar="CHECKPOINT", help="from `ictalink train`")
    release = "a device that trusts a key refuses a lower one than it runs (default: 0)"
    quantize.add_argument("--release", metavar="N", type=int, help=release)
    _device_option(quantize)
    out_option(quantize, "BUNDLE", "file to write, such as model.ictal")

    export = add_command(commands, "export", "write a bundle's TFLite and ONNX files")
    export.add_argument("bundle", metavar="BUNDLE", help="from `ictalink quantize`")
    out_option(export, "DIR", "folder for model.tflite and model.onnx")


def add_evaluate(commands: Any) -> None:
    evaluate = add_command(
        commands, "evaluate", "cross-validate the int8 detector by SzCORE's rules"
    )
    evaluate.add_argument("data", metavar="DATA", help=DATA)
    evaluate.add_argument("--patient", metavar="P,P", help="whom to test (default: all)")
    protocols = "leave-one-record-out (the default), chronological or leave-one-patient-out"
    evaluate.add_argument("--protocol", metavar="NAME", help=protocols)
    names_option(evaluate, "--records", "R", "use only these records (default: all)")
    rate_option(evaluate)
    _detector_options(evaluate, cache="the folder cache in --out")
    where = evaluate.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the folds on this Dask cluster")
    where.add_argument("--workers", metavar="N", type=int, help="here (default: one for each core)")
    out_option(evaluate, "DIR", "folder for the report and events files; the same one resumes")


def add_reproduce(commands: Any) -> None:
    paper = add_command(commands, "reproduce", "run a paper's experiments, beside its own figures")
    paper.add_argument("paper", metavar="PAPER", help="zhou, espinosa, emami or wei")
    paper.add_argument("data", metavar="DATA", help=f"{DATA}, or the Delhi segments")
    paper.add_argument("--patient", metavar="P", help="one, or several with commas (default: all)")
    names_option(paper, "--records", "R", "use only these records (default: all)")
    names_option(paper, "--channels", "C", "names, temporal or tcp (default: the standard ones)")
    rate_option(paper)
    sizes = "reduced (the default) suits a CPU; paper has its networks and schedules, for a GPU"
    paper.add_argument("--size", metavar="S", help=sizes)
    span = "how long before an onset is preictal (default: 1800 for zhou, 3600 for wei)"
    paper.add_argument("--preictal-s", metavar="S", type=int, help=span)
    backbones = "for emami: small, resnet18 or vgg16 (default: small, and vgg16 at paper size)"
    paper.add_argument("--backbone", metavar="B", help=backbones)
    weights = "the backbone's ImageNet weights: a file, or a name on the Hugging Face hub"
    paper.add_argument("--weights", metavar="W", help=weights)
    seed_option(paper)
    _device_option(paper)
    out_option(paper, "DIR", "folder for report.json and report.html")


def _training_options(parser: Parser, *, held_out: str) -> None:
    patients = "needed if DATA holds several; more than one, or all, makes a cohort model"
    parser.add_argument("--patient", metavar="P", help=patients)
    names_option(parser, "--test-records", "R", f"records to hold out (default: {held_out})")
    names_option(parser, "--records", "R", "use only these, besides test records (default: all)")
    rate_option(parser)
    _detector_options(parser, cache="none are kept")


def _detector_options(parser: Parser, *, cache: str) -> None:
    from ictalink_train.models import MODELS

    models = f"{', '.join(MODELS)} (default: {DEFAULT_MODEL})"
    parser.add_argument("--model", metavar="M", help=models)
    span = "for zhou3: how long before an onset is preictal (default: 1800)"
    parser.add_argument("--preictal-s", metavar="S", type=int, help=span)
    channels = "names, temporal, tcp, or how many to pick (default: the 18 standard ones, else all)"
    names_option(parser, "--channels", "C", channels)
    rate = "what the alarm rule may allow in validation (default: 1)"
    parser.add_argument("--false-alarms-per-day", metavar="N", type=float, help=rate)
    parser.add_argument("--cache", metavar="DIR", help=f"where to keep features (default: {cache})")
    seed_option(parser)
    _device_option(parser)


def _device_option(parser: Parser) -> None:
    summary = "where to train: cpu (the default), cuda or cuda:N"
    parser.add_argument("--device", metavar="D", help=summary)
