"""The warnings of a simulation. One that comes again in later stages is given once, and counted."""

import logging
import re

from femllg.errors import escaped

log = logging.getLogger(__name__)

_OF_A_STAGE = re.compile(r"Stage (\d+): (.*?)(?: Likewise in (\d+) later stages?, up to stage (\d+)\.)?", re.DOTALL)
_FIGURE = re.compile(r"(?<![\w'.])[-+−]?\d[\d.,]*(e[-+]?\d+)?(\)? [a-zµkMG]?(s|T|m|A/m|J|Hz)\b)?")  # with its unit


class Notices:
    """`messages` holds each warning. They alone are the state, so a resumed run goes on counting."""

    def __init__(self, messages: list[str]) -> None:
        self.messages = messages
        self._places: dict[str, int] = {}  # in `messages`, by the words of a stage's warning without its figures
        for place, message in enumerate(messages):
            if match := _OF_A_STAGE.fullmatch(message):
                self._places.setdefault(_FIGURE.sub("#", match[2]), place)

    def give(self, message: str) -> None:
        message = escaped(message)
        if message not in self.messages:
            self.messages.append(message)
            log.warning("%s", message)

    def give_in_stage(self, stage: int, text: str, once: bool = False) -> None:
        """Warn, unless an earlier stage had the same words with other figures; then note this stage beside them.

        Within the first stage that has them, other figures make another warning, unless it is wanted only `once`.
        """
        text = escaped(text)
        gist = _FIGURE.sub("#", text)
        place = self._places.get(gist, len(self.messages))
        match = _OF_A_STAGE.fullmatch(self.messages[place]) if place < len(self.messages) else None
        if not match:
            self._places[gist] = len(self.messages)
            self.give(f"Stage {stage}: {text}")
        elif stage == int(match[1]) and not once:
            self.give(f"Stage {stage}: {text}")
        elif stage > int(match[4] or match[1]):
            later = int(match[3] or 0) + 1
            stages = "1 later stage" if later == 1 else f"{later} later stages"
            self.messages[place] = f"Stage {match[1]}: {match[2]} Likewise in {stages}, up to stage {stage}."
