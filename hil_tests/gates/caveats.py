"""What the figures of a report cannot show."""

from collections.abc import Sequence

from edge_runtime.bundle import COHORT
from hil_tests.schema import Figures
from ictalink_train.data.dataset import listing
from ictalink_train.fitting.splits import starter_note
from ictalink_train.scoring.schema import SeizureSection
from ictalink_train.scoring.scorer import CHANCE_FROM

_HOURS_FOR_A_RATE = 24
_STUCK_FROM = 0.5


def split_text(labelled: Sequence[SeizureSection]) -> str:
    found = sum(seizure["delay_s"] is not None for seizure in labelled)
    return (
        f"SzCORE splits a seizure of over 300 s, so {len(labelled)} seizure(s) count as "
        f"{sum(seizure['parts'] for seizure in labelled)}. Taken whole, {found} of "
        f"{len(labelled)} were detected."
    )


def doubts_of(report: Figures) -> list[str]:
    """Why even a poor detector could keep a budget on these records."""
    data, patients = report["data"], report.get("patients", {"": report}).values()
    trained_on, seen = data["test_records_trained_on"], data.get("seen_by_starter", [])
    lacking, flat = data.get("records_left_out", []), data.get("records_flat", [])
    left_out = report.get("left_out", [])
    specificities = (patient["windows"]["specificity"] for patient in patients)
    flagged = max((1 - share for share in specificities if share is not None), default=0)
    # An alarm that stays on from before a seizure until after it is never a false one.
    on = max(patient["events"]["alarm_share_outside_seizures"] or 0 for patient in patients)
    whose = "one patient's" if len(patients) > 1 else "the"
    doubts = {
        f"The model takes {flagged:.0%} of {whose} other seconds for seizure, so it would detect "
        "seizures by chance too.": flagged > CHANCE_FROM,
        f"The alarm was on for {on:.0%} of {whose} time outside seizures.": (
            on > _STUCK_FROM and flagged <= CHANCE_FROM
        ),
        f"No limit covers {listing(left_out)}, left out of this cohort for lack of a bundle or of "
        "records.": left_out,
        f"Not tested, for lack of a signal or of labels: {listing(lacking)}.": lacking,
        f"Every channel is flat for much of {listing(flat)}, and such hours say nothing about "
        "false alarms.": flat,
        f"The model was trained on {listing(trained_on)}, so these scores flatter it and prove "
        "little.": trained_on,
        starter_note(seen): seen,
        "All of this EEG is within a seizure's tolerance, so no alarm could count as false.": (
            not data["background_hours"]
        ),
    }
    return [text for text, applies in doubts.items() if applies]


def caveats_of(report: Figures) -> list[str]:
    """With the doubts among them, since a report without a budget has none in its verdict."""
    data, target, owner = report["data"], report["target"], report["model"]["patient"]
    switches = report["switches"]
    link, kinds = report["link"], {target["kind"] for target in report["targets"]}
    patients = report.get("patients", {"": report}).values()
    labelled = [s for p in patients for record in p["records"] for s in record["seizures"]]
    caveats = {
        f"The model was trained for {owner}, and these records are of {data['patient']}.": (
            owner not in (data["patient"], COHORT)
        ),
        **dict.fromkeys(doubts_of(report), True),
        split_text(labelled): report["events"]["seizures"] > len(labelled),
        "The EEG is simulated: these scores say nothing about real patients.": (
            data["kind"] == "simulated"
        ),
        "The model was trained on simulated EEG.": (
            data["kind"] == "real" and report["model"]["trained_on"] == "simulated"
        ),
        "Less than a day of EEG cannot support a false-alarm rate. Read the event scores "
        "together with window specificity.": data["hours"] < _HOURS_FOR_A_RATE,
        "The device ran as a process on a computer: times and memory are not a board's.": (
            "local" in kinds
        ),
        "The device ran under an emulator: times and memory say nothing about a board.": (
            "emulated" in kinds
        ),
        f"The device fell back to its {target['provider']} provider: "
        f"{target['provider_fallback']}": target["provider_fallback"],
        "The bundle changed during the replay, so the scores mix two models.": any(
            switch["bundle_sha256"] != report["model"]["bundle_sha256"] for switch in switches
        ),
        "The record ended before the update took over, so no switch within a stream was tested. "
        "Use --speed 1 or a longer record.": any(
            s["planned"] and not s["during"] for s in switches
        ),
        "The link was a pty or a socket, not paced to the baud rate: times hold no wire time.": (
            not target["paced"]
        ),
        "The link was a pty or a socket, paced to the baud rate in software.": (
            target["paced_in_software"]
        ),
        "Several devices shared the records. Their figures are pooled, and also given apart.": (
            "devices" in report
        ),
        f"{link['records_resumed']} record(s) came from an earlier, interrupted start.": (
            link["records_resumed"]
        ),
        "Faults were injected: the scores are not the detector's on a clean signal.": (
            report["faults"]
        ),
        "At full speed no frame waits for its burst. Use --speed 1.": (
            "bursts" in report["faults"] and link["speed"] == "max"
        ),
        "The replay was faster than real time, so sample-to-decision time includes queueing. "
        "Measure it with --speed 1.": link["speed"] == "max" or link["speed"] > 1,
    }
    return [text for text, applies in caveats.items() if applies]
