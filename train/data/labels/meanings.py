"""What the words on an event mean. Sheets, BIDS events and annotations all ask here."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache


class Meaning(Enum):
    SEIZURE = auto()
    START = auto()
    END = auto()
    BACKGROUND = auto()
    """It says that there is no seizure."""
    FALSE_ALARM = auto()
    IGNORED = auto()
    """The signal is not to be learnt from, whatever else covers it."""
    UNREVIEWED = auto()
    """Ignored for want of a review, so a seizure that is marked within it counts."""
    MIMIC = auto()
    """What may look like a seizure and is none, such as a blink."""
    CONTEXT = auto()
    """What goes on meanwhile, such as sleep."""
    SORT = auto()
    """A seizure in a column of types, as `focal` is, and otherwise unknown."""
    UNCLEAR = auto()
    """It may be a seizure."""
    UNKNOWN = auto()


def _any_of(text: str) -> str:
    """A pattern for one of these words, in which _ stands for a space."""
    return f"(?:{'|'.join(text.split())})".replace("_", " ")


_SEIZURE = _any_of("szs? seiz seizures? ictal ictus")
_NAMED = _any_of(
    "absences? gtcs? gtcsz fbtcs? f_btc fias? fas cps sps tonic_clonic complex_partial "
    "simple_partial grand_mal petit_mal convulsions? status_epilepticus (?:epileptic|infantile)_"
    "spasms? (?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"
)
_SORT = _any_of(
    "focal generali[sz]ed partial simple complex a?tonic (?:myo)?clonic to bilateral secondary "
    "secondarily (?:sub)?clinical electro(?:graphic|clinical)? epileptic eeg ieeg left right l r "
    "temporal frontal parietal occipital central lobe a?typical aware(?:ness)? unaware impaired "
    "(?:non_?|hyper)?(?:motor|convulsive) hyperkinetic gelastic autonomic automatisms? sensory "
    "nocturnal febrile neonatal habitual spasms? w?ias fa unclassified unknown_onset "
    "[a-z]+_onset(?=_)"
)
_PLAIN = _any_of(
    r"a an the patient pt has had having is definite confirmed true real brief short long big "
    r"small first second third last another new event episode activity pattern period no nr n \d+ "
    r"type cluster t c"
)
_START = _any_of("onset starts? started begins? beginning began beginn anfang debut inicio")
_END = _any_of(
    r"ends? ended stops? stopped off offset over terminat\w* finish\w* ceas\w* resolve[sd] ende fin"
)
_LINK = _any_of("with without w of from during in at on while after and then")
_UNSURE = _any_of(
    r"poss\w* prob(?:ably|able)? suspe\w* susp suspicious maybe perhaps unlikely questionable "
    r"uncertain unsure not_sure unconfirmed doubtful equivocal"
)
_DOUBT = _any_of(
    rf"\? {_UNSURE.replace(' ', '_')} likely unclear candidate query vs versus or r_o rule_out "
    r"like mimic\w* button pb pushbutton detect\w* alarms? warning predict\w* persyst auto "
    r"reported test false bad"
)
_WITHDRAWN = _any_of(
    r"cancel\w* reject\w* deleted? discard\w* duplicated? excluded? invalid mistake\w* "
    r"fp(?!_\d) ignored? wrong accident\w*"
)
_ARTEFACT_WORD = r"art[ei]fa[ck]t\w*"
_NOT_EPILEPTIC = _any_of(
    r"pnes pnea nes nee nead psychogenic non_?epileptic pseudo\w* functional dissociative "
    r"syncope faint\w* parasomnia"
)
_ARTEFACT = _any_of(
    rf"{_ARTEFACT_WORD} artf noise noisy blink\w* eye_?blinks? eyem saccades? chew\w* "
    r"muscle musc emg ecg ekg eog movements? moving motion electrodes? elpp pops? sweat\w* shiv "
    r"swallow\w* cough\w* sneez\w* yawn\w* brush\w* scratch\w* jaw clench\w*"
)
_STATE = _any_of(
    r"a?sleep\w* a?wake\w* drows\w* arousals? n?rem stage spindles? k_complex eyes? eo ec photic "
    r"ips ps hz flash hv hyperventilation hvt breath\w* apno?ea snor\w* rest\w* eat\w* drink\w* "
    r"talk\w* read\w* walk\w* sit\w* lying watching tv phone toilet bathroom nurse doctor tech\w* "
    r"visitor video camera lights? record\w* rec segment boundary edge gap montage calibration "
    r"cal impedance impd imp filter gain battery disconnect\w* reconnect\w* paused? resumed? "
    r"stim\w* response trigger sync task trial fixation cue spikes? sharps? polyspikes? ieds? "
    r"spsw slow\w* medications? meds? drugs? dose (?:pre|post|inter)_?ictal "
    r"baseline epileptiform"
)
_CARE = _any_of(
    r"medications? meds? drugs? precautions? history protocol diary log risk pads? monitoring "
    r"watch provocation induction (?:onset_)?zone"
)
# It may belong to a seizure, so it is not passed over for the `sleep` or the `eye` beside it.
_FINDING = _any_of(
    r"a?tonic (?:myo)?clonic posturing deviation automatisms? spikes?_(?:and_)?waves? discharges? "
    r"evol\w* (?:electrical|electrographic|eeg|focal)_onset"
)
_FOREIGN = _any_of(r"\w*anf[aä]ll\w* crises? crisis? aanval\w* napad kohtaus nobet")
# Words for what may be a seizure, in English and in the languages of other public data.
_SUSPECT = _any_of(
    r"events? episodes? spells? attacks? fits? auras? jerk\w* twitch\w* shak\w* star(?:e|es|ing) "
    rf"stiff\w* unresponsive myoclonus epilep(?:sy|tic) rhythmic convuls\w* {_FOREIGN} "
    r"se[iz]{1,3}u?res? sieze?ures? seizing seized"
)


def _has(word: str) -> str:
    return rf"(?=(?:.* )?{word}(?: |$))"


_EITHER = rf"(?:\?|{_UNSURE}|vs|versus|or|not)"
_ONE = f"(?:{_SEIZURE}|{_NAMED})"
_WORD = f"(?:{_SEIZURE}|{_NAMED}|{_SORT}|{_PLAIN})"
_SIGN = _any_of(
    r"arms? legs? face head hands? jerk\w* twitch\w* shak\w* star(?:e|ing) stiff\w* sleep"
)
# What takes back the word for a seizure before it. `No movement` only describes one.
_FEATURE = _any_of(
    r"\d mov motor clinical aura aware impair loss respon fever secondar spread fall"
)
_REVOKED = _any_of(
    rf"(?:no|not|none|never|without)_(?!{_SIGN}|{_FEATURE}).* n_a negative absent denied doubt "
    r"question (?<!eeg_)only just actually error fake simulated practice yesterday ago at_home "
    r"previous(?:ly)? roommate (?:an)?other_patient"
)
_BEFORE = f"(?:(?!no )(?:{_WORD}|sleep) ){{0,8}}"
_AFTER = f"(?: {_WORD}| {_SIGN}){{0,8}}(?: (?:{_LINK}|:) .*)?"
_PHRASE = f"{_BEFORE}{_ONE}(?: {_WORD}){{0,4}}"
_BARE = r"(?:(?:eeg|ieeg|clinical|electrographic|electrical|unequivocal) )"
# The first that fits counts.
_RULES = [
    (r"ignore (?:near|unreviewed|marked) .*", Meaning.UNREVIEWED),
    (r"ignored?(?: .*)?|bad acq skip", Meaning.IGNORED),
    (r"false ?(?:alarm|positive|detection)s?(?: \d+)?", Meaning.FALSE_ALARM),
    (r"bckg|background|normal|inter ?ictal(?: period| eeg)?", Meaning.BACKGROUND),
    (
        rf"(?:no|not|non|without|absence of|no (?:evidence|signs?) of) ?(?:an? )?(?:eeg |more )?"
        rf"{_SEIZURE}(?: (?!\?|{_START}\b|{_END}\b)\S+)*",
        Meaning.BACKGROUND,
    ),
    (rf"{_SEIZURE}(?: :)? (?:free(?: \w+)?|no|none|ruled out|excluded)", Meaning.BACKGROUND),
    (rf"(?!{_has(_SEIZURE)})absence of .*", Meaning.UNKNOWN),
    (
        rf"{_has(_NOT_EPILEPTIC)}{_has(_EITHER)}.*",
        Meaning.UNCLEAR,
    ),
    (rf"{_has(_NOT_EPILEPTIC)}.*", Meaning.MIMIC),
    (rf"{_SEIZURE} like (?:\w+ )?{_ARTEFACT_WORD}", Meaning.MIMIC),
    (rf"(?:\w+ )?{_ARTEFACT}(?: :)? (?:not|no|mimic\w*|resembl\w*|looks like) .*", Meaning.MIMIC),
    (rf"(?:pre|post|inter|before|after|anti) ?{_SEIZURE}(?: .*)?", Meaning.CONTEXT),
    (rf"(?:.* )?{_SEIZURE} {_CARE}(?: .*)?", Meaning.CONTEXT),
    (rf"{_has(_ONE)}(?:{_has(_DOUBT)}|{_has(_WITHDRAWN)}).*", Meaning.UNCLEAR),
    (rf".*{_ONE} : (?:(?:(?!with )\w+ )?{_ARTEFACT_WORD}|0|unknown)", Meaning.UNCLEAR),
    (rf"(?:.* )?{_ONE} (?!{_END} ){_has(_REVOKED)}.*", Meaning.UNCLEAR),
    (rf"{_has(_ONE)}{_has(_START)}{_has(_END)}.*", Meaning.UNCLEAR),
    (rf"{_PHRASE}(?: :)? {_END}(?: .*)?|{_BARE}?{_END}(?: of| :)? {_PHRASE}", Meaning.END),
    (rf"{_PHRASE}(?: :)? {_START}(?: .*)?|{_BARE}?{_START}(?: of| :)? {_PHRASE}", Meaning.START),
    (rf"{_PHRASE} on", Meaning.START),
    (rf"{_BARE}?offset(?: \d+)?|{_BARE}end", Meaning.END),
    (rf"{_BARE}?onset(?: \d+)?|ueo", Meaning.START),
    (
        rf"{_has(_ONE)}{_BEFORE}{_ONE}{_AFTER}",
        Meaning.SEIZURE,
    ),
    (r"sz (?:foc|gen|uo|un)(?: .*)?", Meaning.SEIZURE),  # SzCORE's types.
    (rf"{_has(_ONE)}.*", Meaning.UNCLEAR),
    (rf"bad(?: .*)?|{_has(_ARTEFACT_WORD)}(?!.*\?).*", Meaning.MIMIC),
    (rf"{_has(_SUSPECT)}.*", Meaning.UNCLEAR),
    (rf"{_SORT}(?: {_SORT}| onset){{0,8}}", Meaning.SORT),
    (rf"{_has(_FINDING)}.*", Meaning.UNKNOWN),
    (rf"{_has(_ARTEFACT)}.*", Meaning.MIMIC),
    (rf"{_has(_STATE)}.*|n [1-3]", Meaning.CONTEXT),
]
_KNOWN = "|".join(
    [
        *(_WORD, _SIGN, _START, _END, _LINK, _DOUBT, _NOT_EPILEPTIC, _ARTEFACT, _STATE, _CARE),
        *(_SUSPECT, _WITHDRAWN, _FINDING),
        _any_of("none negative absent seen change correlate only fell"),
        _any_of("non not free ignored? bckg background normal pre post inter"),
        _any_of("open closed foc gen ia nm spreads? mark positive"),
    ]
)


def words(text: str) -> str:
    """In lower case, with one space around each word, number and question mark."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\?", text[:200].lower()))


@lru_cache(maxsize=4096)
def meaning_of(text: str, seizure_labels: tuple[str, ...] = ()) -> Meaning:
    """`seizure_labels` are the user's own words for a seizure, from --seizure-label."""
    plain = _plain(text)
    meaning = _look_up(plain)
    if meaning in (Meaning.START, Meaning.END):
        return meaning
    for label in map(_plain, seizure_labels):
        if plain == label:
            return Meaning.SEIZURE
        if not label.isdigit() and f" {label} " in f" {plain} ":
            return _look_up(f" {plain} ".replace(f" {label} ", " seizure ").strip())
    return meaning


def is_bare(text: str) -> bool:
    """Whether it tells of an onset or an offset, and not of what."""
    return bool(re.fullmatch(r"(onset|offset)( \d+)?", words(text)))


def casts_doubt(remark: str) -> bool:
    """Whether a remark on a seizure speaks against it. `Chewing` or `jerks` may describe one."""
    meaning, plain = meaning_of(remark), _plain(remark)
    denial = _has(rf"(?:{_WITHDRAWN}|(?:no|without) eeg|not use|don t use)")
    if re.match(rf"{denial}|inter ?ictal|(?:pre|post) ?ictal$", plain):
        return True
    if meaning is Meaning.MIMIC:
        against = rf"(?:{_NOT_EPILEPTIC}|{_ARTEFACT_WORD}|blink\w*|noise|only|just)"
        return bool(re.match(_has(against), plain))
    doubts = re.match(_has(_UNSURE), plain) or re.match(_has(_ONE) + _has(_DOUBT), plain)
    return meaning in (Meaning.BACKGROUND, Meaning.FALSE_ALARM) or bool(doubts)


def says_more(text: str) -> bool:
    """Whether words that are not known follow one for a seizure, and so might take it back."""
    is_worded = "=" not in text and re.match(_has(_ONE), _plain(text))
    return bool(is_worded and re.search("[,;:( ].*…", without_names(text)))


def is_foreign(text: str) -> bool:
    """Whether it has another language's word for a seizure, whose negations we cannot read."""
    return bool(re.match(_has(_FOREIGN), _plain(text)))


def leaves_it_open(remark: str) -> bool:
    """Whether a remark on a record without times keeps it from counting as free of seizures."""
    meaning = meaning_of(remark)
    pending = r"(?:not(?: \w+)? (?:review|check|scor|label|annotat|read|seen)\w*|" + _any_of(
        r"\? un(?:review|check|scor|label|know)\w* pending todo to_do tbd missing to_review"
    )
    if meaning in (Meaning.SEIZURE, Meaning.START, Meaning.END, Meaning.UNCLEAR):
        return not re.match(r"no\b[^:?]*$", _plain(remark))
    return bool(re.match(_has(pending + ")"), _plain(remark)))


def is_among(text: str, seizure_labels: Sequence[str]) -> bool:
    return any(f" {_plain(label)} " in f" {_plain(text)} " for label in seizure_labels)


def without_names(text: str) -> str:
    """An annotation may name the patient, so of several words only the known ones are shown."""
    if len(re.findall(r"[^\W\d_]+", text)) > 1:
        return re.sub(r"[^\W\d_]+|\d[\d./:-]{3,}", lambda word: _masked(word[0]), text[:200])
    return re.sub(r"\d[\d./:-]{3,}", "…", text[:200])


def _masked(word: str) -> str:
    known = word.isalpha() and all(re.fullmatch(_KNOWN, part) for part in _plain(word).split())
    return word if known else "…"


def _look_up(plain: str) -> Meaning:
    return next((meaning for form, meaning in _RULES if re.fullmatch(form, plain)), Meaning.UNKNOWN)


def _plain(text: str) -> str:
    """As `words`, without accents, and with a colon for any mark that sets off a remark."""
    # MNE puts a BrainVision marker's type before its text, and any channel after it.
    text = re.sub(r"(?i)^comment/|^stimulus/(?=[a-z]{2})|@@.*", "", text[:200])
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(
        rf"(?i)({_SEIZURE})(?=(?:{_START}|{_END})(?![a-z]))|\b({_START}|{_END})(?=seiz|sz)",
        r"\g<0> ",
        text,
    )
    parts = (words(part) for part in re.split(r"[,;:=(\[]| - ", text))
    return " : ".join(filter(None, parts)) or text.strip()
