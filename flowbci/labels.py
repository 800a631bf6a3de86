"""The grammar of event labels: each label and prefix that flowbci gives a meaning.

A prefix ends in a slash, and is followed by an ID or a name: `FLASH + "2"` is "flash/2".
"""

#: With a duration: the user intends nothing. It is never a command.
REST = "rest"
#: With a duration: the user attends this button throughout.
TARGET = "target/"
#: This button has lit up. Several that light up together are joined by `|`.
FLASH = "flash/"
#: The classes of a flash: it was of the attended button, or of another.
TARGET_CLASS, NONTARGET_CLASS = "target", "nontarget"
#: Every coded light starts its code from the first bit.
CODE_START = "code/start"
#: The prefixes of stimuli that are mixed within each trial, and so say nothing of its class.
STIMULI = FLASH, "code/"
#: A cued trial or stimulus begins, and its class is not known.
TRIAL_START = "trial/start"
#: The trial is over, even if its marker lasts longer.
TRIAL_END = "trial/end"
#: How a cursor's trial ended. The duration is the time that the trial took.
TRIAL_HIT, TRIAL_MISS, TRIAL_TIMEOUT = "trial/hit", "trial/miss", "trial/timeout"

#: What the person's screen shows from now on.
SHOW = "show/"
SHOW_BLANK, SHOW_CROSS, SHOW_REST = SHOW + "blank", SHOW + "cross", SHOW + REST
SHOW_CODES, SHOW_PAUSED = SHOW + "codes", SHOW + "paused"
#: The button to attend next, and the one that was selected.
SHOW_TARGET, SHOW_CHOSEN = SHOW + TARGET, SHOW + "chosen/"
SHOW_TEXT, SHOW_IMAGE = SHOW + "text/", SHOW + "image/"
#: What the person sees while the paradigm holds. The instruction's text, or the count, follows.
SHOW_HOLD = SHOW + "hold/"
SHOW_INSTRUCTION, SHOW_COUNTDOWN = SHOW_HOLD + "instruction/", SHOW_HOLD + "countdown/"
SHOW_BREAK, SHOW_END = SHOW_HOLD + "break", SHOW_HOLD + "end"
SHOW_NO_SIGNAL, SHOW_WAIT = SHOW_HOLD + "no-signal", SHOW_HOLD + "wait"
#: The prefixes of the cues that cover the stimuli, until the next other `show/` cue.
HOLDS = SHOW_HOLD, SHOW_PAUSED
#: The prefixes of all cues that change the screen.
VISIBLE = SHOW, FLASH
#: What the person's screen reports: so many frames were missed, or this cue never appeared.
SCREEN = "screen/"
FRAMES_MISSED, CUE_UNSEEN = SCREEN + "missed/", SCREEN + "unseen/"
#: From here on, the times of the cues have been corrected by so many milliseconds.
SCREEN_DELAY = SCREEN + "delay/"
#: Only in a photodiode test: a trigger channel has gone to a level, as in NAME=254.
TRIGGER_LEVEL = SCREEN + "trigger/"
#: A sound file is played.
PLAY = "play/"
#: A key was pressed.
KEY = "key/"
#: A SerialOutput has sent this byte.
SERIAL = "serial/"
#: With a duration: a block of a protocol, such as block/baseline.
BLOCK = "block/"
#: In a speller: the text to copy, the text so far, and the words that are on offer.
COPY, TEXT, OFFERS = "copy/", "text/", "offers/"

#: As in MNE, a span whose label begins with "bad", in any case, is neither trained on nor judged.
BAD = "BAD_"
GAP, PAUSE, STALL = BAD + "gap", BAD + "pause", BAD + "stall"
#: The paradigm held, because the signal was lost or the person's screen showed nothing.
NO_SIGNAL, NO_SCREEN = BAD + "no_signal", BAD + "screen"
#: A trial that a hold has cut short.
SPOILT = BAD + "trial"
#: A live run marks these only afterwards, so a node that acts on them would differ in a replay.
MARKED_AFTERWARDS = GAP, PAUSE, STALL, NO_SIGNAL, NO_SCREEN, SPOILT
#: MNE's mark for a place where a recording was joined or interrupted.
BREAK = "BAD boundary"

# What a BrainVision recorder notes about itself, and its operator's remarks.
_NOTES = "New Segment/", "SyncStatus/", "DC Correction/", "Time 0/", "Comment/"
# Any other label with a slash, such as MNE's imagery/left, is a class.
_PREFIXES = (
    TARGET,
    *STIMULI,
    "trial/",
    SHOW,
    SCREEN,
    PLAY,
    KEY,
    SERIAL,
    BLOCK,
    COPY,
    TEXT,
    OFFERS,
    *_NOTES,
)


def marks_bad(label: str) -> bool:
    """Say whether a label marks a span to leave out.

    Parameters
    ----------
    label : str
        Any label.

    Returns
    -------
    bool
        Whether it begins with "bad", in any case.
    """
    return label.lower().startswith("bad")


def is_plain(label: str) -> bool:
    """Say whether a label may be the name of a class.

    Parameters
    ----------
    label : str
        Any label.

    Returns
    -------
    bool
        Whether it has none of the prefixes that flowbci defines, and marks nothing as bad.

    Examples
    --------
    >>> is_plain("imagery/left"), is_plain("flash/2")
    (True, False)
    """
    return not (marks_bad(label) or label.startswith(_PREFIXES))
