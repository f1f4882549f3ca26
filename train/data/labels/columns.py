"""Which columns of a sheet hold what, and what a row's words and flags say together."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ictalink_train.data.cells import is_number
from ictalink_train.data.labels.meanings import (
    Meaning,
    casts_doubt,
    is_among,
    is_bare,
    is_foreign,
    leaves_it_open,
    meaning_of,
    words,
)
from ictalink_train.data.labels.notes import SEIZURE_MEANINGS
from ictalink_train.data.labels.parsing.times import UNITS_S

Reading = tuple[Meaning, str]
"""A meaning, with the words that gave it."""

_ROLES = {
    "record": r"(edf )?(record|recording|file|edf) ?(name|id|path)?|datei(name)?|aufnahme|fichier|"
    r"enregistrement|archivo|registro",
    "name": r"name",
    "patient": r"(patient|subject|participant) ?(id|code)?",
    "start": r"(event |t ?)?(start|onset|begin|from)(time)?|tmin|beginn|anfang|d[eé]but|in[ií]cio",
    "end": r"(event |t ?)?(end|stop|offset|finish|to|until)(time)?|tmax|ende|fin",
    "duration": r"(event )?(duration|dur|length)|dauer|dur[eé]e|duraci[oó]n",
    "type": r"(event ?|trial )?(type|label|kind|class|category|classification)( name)?|"
    r"events?( name)?|diagnosis|verdict|typ|tipo|ereignis|evento|[eé]v[eé]nement|тип|类型",
    "text": r"(event )?(description|annotations?|text|desc)",
    "remark": r"notes?|comments?|remarks?|semiology|details?|observations?",
}
_FILLERS = {"seizure", "sz", "eeg", "time", "in", "of", "hh", "mm", "ss", "clock", "elapsed"}
_SAMPLES = {"sample", "samples", "index"}
# As spreadsheets write TRUE and FALSE in their users' languages.
_YES = (
    "1 1.0 1,0 1.00 1,00 true t yes y x ja wahr oui vrai si sí sì sim verdadero verdadeiro vero "
    "waar prawda tak sant sand sann tosi да истина はい 是 ✓ ✔ pos positive present"
)
_NO = (
    "0 0.0 0,0 0.00 0,00 false f no n nein falsch non faux não falso nee onwaar fałsz nie nej "
    "falskt falsk usann epätosi нет ложь いいえ 否 ✗ ✘ neg negative absent"
)
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_SAYS_YES = (
    r"(is |has |true |real )?(seizures?|sz|ictal|epileptic)( (flag|present|label|confirmed|yn|y n|"
    r"yes no|0 1|1 0|1 yes( 0 no)?|or not|count))?|(n|number of) seizures|target|y|ground truth|"
    r"(is )?(confirmed|verified|valid|real|accepted|included?|keep|use)"
)
_SAYS_NO = r"(is )?(excluded?|rejected?|deleted?|ignored?|bad|fp)"
_ASIDE = (
    r".*\b(id|no|nr|number|index|count|night|day|run|session|channels?|ch|sex|gender|side|"
    r"confidence|aware\w*|witness\w*|vigilance)\b.*"
)
_PEOPLE = r"(reviewer|annotator)( id| name)?"
# Numbers under such a name may be a code for what each row is.
_CODED = r"\b(code|value|class|label|event|status|score|prob\w*|seizures? id)\b"


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    aside = {*_FILLERS, *UNITS_S, *_SAMPLES}
    plain = " ".join(word for word in words(name).split() if word not in aside)
    plain = re.sub(r"^(start|onset|end|offset|duration) \d+$", r"\1", plain)
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, plain)), None)


def unit_s(name: str) -> float | None:
    return next((UNITS_S[word] for word in words(name).split() if word in UNITS_S), None)


def find_roles(names: Sequence[str]) -> dict[str, int]:
    """The first column of each role. A list of instants may call its start `time`."""
    found = reversed(list(enumerate(map(role_of, names))))
    roles = {role: at for at, role in found if role}
    others = [at for at, name in enumerate(names) if name and not role_of(name)]
    if len(others) == 1 and re.match(r"time ?(stamp)?\b", words(names[others[0]])):
        roles.setdefault("start", others[0])
    if "name" in roles:
        roles.setdefault("record", roles["name"])
    return roles


def choose_roles(names: Sequence[str]) -> dict[str, int]:
    """Raises ValueError with the cause. Of two columns for one time, that with a unit is taken."""
    roles = find_roles(names)
    if "end" in roles:
        roles.pop("duration", None)
    for role in ("start", "end", "duration"):
        found = [at for at, name in enumerate(names) if role in roles and role_of(name) == role]
        timed = [at for at in found if not _SAMPLES & set(words(names[at]).split())]
        if found and not timed:
            raise ValueError(f"the column {names[found[0]]} counts samples; write seconds")
        if len(found := [at for at in timed if unit_s(names[at])] or timed) > 1:
            raise ValueError(f"two columns give the {role}; keep one, with a row a seizure")
        roles |= {role: found[0]} if found else {}
    return roles


def require_plain_units(names: Sequence[str], elsewhere: Iterable[str]) -> None:
    """Raises ValueError if a time without a unit in its header may not be in seconds.

    `names` are the headers of the times, and `elsewhere` the title and any column of units.
    """
    bare = [name for name in names if unit_s(name) is None]
    hints = [*names, *(unit for text in elsewhere for unit in re.findall(r"\bin (\w+)", text))]
    if bare and any(unit_s(hint) not in (None, 1) for hint in hints):
        raise ValueError(f"{bare[0]} may not be in seconds; name its unit, as in `{bare[0]} (min)`")


@lru_cache(maxsize=4096)
def contradicts(meaning: Meaning, name: str, cell: str, labels: tuple[str, ...]) -> bool:
    """Whether a cell in a further column denies a seizure, or tells of one in some other event."""
    flag = _FLAGS.get(cell.lower())
    said = meaning_of(cell, labels) if flag is None else _flag_meanings(name, labels).get(flag)
    if meaning in SEIZURE_MEANINGS:
        return said not in SEIZURE_MEANINGS and (casts_doubt(cell) if flag is None else bool(said))
    is_named = said in SEIZURE_MEANINGS and not is_bare(cell) and (flag or not cell.isdigit())
    return bool(is_named) and meaning in (Meaning.BACKGROUND, Meaning.CONTEXT, Meaning.MIMIC)


def _flag_meanings(name: str, labels: tuple[str, ...]) -> dict[bool, Meaning]:
    """What a yes and a no say of their row under this header, if they say anything."""
    plain = words(name).removesuffix(" ?")
    meaning = meaning_of(plain.removeprefix("is "), labels)
    if re.fullmatch(_SAYS_YES, plain) or meaning is Meaning.SEIZURE:
        return {True: Meaning.SEIZURE, False: Meaning.BACKGROUND}
    if re.fullmatch(_SAYS_NO, plain) or casts_doubt(plain.removeprefix("is ")):
        return {True: Meaning.UNCLEAR if meaning is Meaning.UNCLEAR else Meaning.MIMIC}
    return {}


class Wording:
    """Reads the rows of one sheet. Its columns are judged by their headers and by what they hold.

    Types and flags say what a row is. Without them, free text does. Without that too, each row is
    a seizure. `labels` are from --seizure-label.
    """

    def __init__(
        self, names: Sequence[str], rows: Sequence[Sequence[str]], labels: tuple[str, ...]
    ) -> None:
        self._labels = labels
        self._types: dict[int, dict[str, Reading]] = {}
        self._texts: dict[int, dict[str, Reading]] = {}
        self._doubts: dict[int, set[str]] = {}
        self._other_flags: dict[int, dict[str, Reading]] = {}
        self._remarks: list[int] = []
        self._unused: list[str] = []
        self._needs_a_word = False
        self._has_descriptions = False
        roles = find_roles(names)
        taken = {roles.get(role) for role in ("record", "patient", "start")}
        # MNE copies any further columns along, and does not revise them with the description.
        is_from_mne = (
            list(names[:3]) == ["onset", "duration", "description"] and "event type" in names
        )
        for at, name in enumerate(names[:3] if is_from_mne else names):
            cells = {cell for cell in {row[at] for row in rows} if not is_nothing(cell)}
            if cells and at not in taken and role_of(name) not in ("start", "end", "duration"):
                self._judge(at, name, cells, differs=len({row[at] for row in rows}) > 1)
            elif not cells and re.fullmatch(_SAYS_YES, words(name)) and "#" not in name:
                self._needs_a_word = True
        if not (self._types or self._texts):
            self._types = self._other_flags

    @property
    def is_free_text(self) -> bool:
        """True of the annotations that MNE and EDFbrowser export, which may be about anything."""
        return self._has_descriptions and not self._types

    @property
    def unused_columns(self) -> list[str]:
        """Those that tell the rows apart in unknown words, if no other says what a row is."""
        return [] if self._types or self._texts else self._unused

    def read(self, cells: Sequence[str], *, has_times: bool) -> Reading:
        for columns in (self._types, self._texts):
            if said := _said(columns, cells):
                meaning, text = combined(said)
                break
        else:
            meaning, text = (Meaning.SEIZURE if has_times else Meaning.BACKGROUND), ""
            if has_times and self._needs_a_word:
                return Meaning.UNKNOWN, "(blank)"
        if not (has_times or text):
            for remark in filter(leaves_it_open, (cells[at] for at in self._remarks)):
                return Meaning.UNCLEAR, remark
        against = [cells[at] for at, known in self._doubts.items() if cells[at] in known]
        if meaning is Meaning.SEIZURE and against:
            return Meaning.UNCLEAR, ", ".join(filter(None, dict.fromkeys([text, *against])))
        if meaning in (Meaning.BACKGROUND, Meaning.CONTEXT):
            for other, words_of_it in _said(self._texts, cells):
                if other in SEIZURE_MEANINGS:
                    return Meaning.UNCLEAR, f"{text}, {words_of_it}"
        return meaning, text

    def _judge(self, at: int, name: str, cells: set[str], *, differs: bool) -> None:
        role, labels = role_of(name), self._labels
        is_aside = "#" in name or bool(re.fullmatch(_ASIDE, words(name)))
        are_flags = all(cell.lower() in _FLAGS and not is_among(cell, labels) for cell in cells)
        if are_flags and (not is_aside or re.fullmatch(_SAYS_YES, words(name))):
            self._judge_flags(at, name, cells)
        elif role == "type" or (words(name) in ("seizure", "sz", "ictal") and not is_aside):
            numbers = set(filter(str.isdigit, cells))
            self._types[at] = {cell: (self._type(cell, name, numbers), cell) for cell in cells}
        elif all(map(is_number, cells)):
            self._unused += [name] if differs and re.search(_CODED, words(name)) else []
            self._doubts[at] = {"0"} if re.fullmatch(_SAYS_YES, words(name)) else set()
            is_code = re.search(_CODED, words(name)) and not cells.isdisjoint(labels)
            if role == "text" or is_code:
                self._judge_text(at, "text", cells)
        elif is_aside or re.fullmatch(_PEOPLE, words(name)):
            self._judge_text(at, "remark", cells)
        else:
            self._judge_text(at, role, cells)
            self._remarks.append(at)
            worded = (cell for cell in cells if re.search(r"[^\W\d_]{2}", cell))
            is_known = all(meaning_of(c) in (Meaning.CONTEXT, Meaning.SORT) for c in worded)
            is_a_mimic = any(meaning_of(c) is Meaning.MIMIC and " " not in c for c in cells)
            self._unused += [name] if differs and (is_a_mimic if role else not is_known) else []

    def _judge_flags(self, at: int, name: str, cells: set[str]) -> None:
        def readings(said: dict[bool, Meaning]) -> dict[str, Reading]:
            flags = {cell: _FLAGS[cell.lower()] for cell in cells}
            return {c: (said[flag], f"{name} = {c}") for c, flag in flags.items() if flag in said}

        if said := _flag_meanings("seizure" if role_of(name) == "type" else name, self._labels):
            self._types[at] = readings(said)
            self._needs_a_word |= False in said
        elif meaning_of(words(name)) is not Meaning.CONTEXT and not self._labels:
            self._other_flags[at] = readings({False: Meaning.UNCLEAR})

    def _judge_text(self, at: int, role: str | None, cells: set[str]) -> None:
        worded = [cell for cell in cells if role == "text" or re.search(r"[^\W\d_]", cell)]
        said = {cell: meaning_of(cell, self._labels) for cell in worded}
        self._doubts[at] = {c for c in worded if casts_doubt(c) and not is_among(c, self._labels)}
        seizures = [cell for cell, meaning in said.items() if meaning in SEIZURE_MEANINGS]
        if role == "remark":
            # A remark such as `asleep` is no reason to pass over its row.
            said = {c: Meaning.UNKNOWN if m is Meaning.CONTEXT else m for c, m in said.items()}
            names_events = any(len(cell.split()) <= 2 for cell in seizures)
        else:
            names_events = bool(role == "text" or seizures or self._doubts[at])
            names_events |= any(map(is_foreign, worded))
        if names_events:
            self._texts[at] = {cell: (meaning, cell) for cell, meaning in said.items()}
            self._needs_a_word |= role != "remark"
            self._has_descriptions |= role == "text"

    def _type(self, cell: str, name: str, numbers: set[str]) -> Meaning:
        meaning = meaning_of(cell, self._labels)
        if meaning is not Meaning.UNKNOWN:
            return Meaning.SEIZURE if meaning is Meaning.SORT else meaning
        if _FLAGS.get(cell.lower()) is False or words(cell) == "none":
            return Meaning.BACKGROUND
        # Seizures may be numbered, or have numbered types. Beside a 0, a 2 is anybody's code.
        numbers = numbers if cell.isdigit() else set()
        is_numbered = bool(numbers and re.search("seizure|sz", name) and "0" not in numbers)
        is_yes = _FLAGS.get(cell.lower()) and numbers <= {"0", "1"}
        return Meaning.SEIZURE if (is_numbered or is_yes) and not self._labels else meaning


def _said(columns: dict[int, dict[str, Reading]], cells: Sequence[str]) -> list[Reading]:
    return [known[cells[at]] for at, known in columns.items() if cells[at] in known]


def combined(readings: Sequence[Reading]) -> Reading:
    """What several columns of types say of one event. A contradiction is unclear."""
    known = [r for r in readings if r[0] not in (Meaning.UNKNOWN, Meaning.SORT)] or readings
    seizures = [reading for reading in known if reading[0] in SEIZURE_MEANINGS]
    others = [
        reading for reading in known if reading[0] not in (*SEIZURE_MEANINGS, Meaning.CONTEXT)
    ]
    if seizures and any(meaning is not Meaning.UNREVIEWED for meaning, _ in others):
        return Meaning.UNCLEAR, f"{seizures[0][1]}, {others[0][1]}"
    # A start says more than a seizure, and a false alarm more than background.
    plain = (Meaning.SEIZURE, Meaning.BACKGROUND)
    return min(seizures or others or known, key=lambda reading: reading[0] in plain)


def is_nothing(cell: str) -> bool:
    return cell not in _FLAGS and words(cell) in ("", "n a", "na", "nan", "null")
