"""Make the synthetic voices that ship with hearbeam. Needs flite (Debian: apt install flite).

Each of flite's four 16 kHz voices is used twice. Playing it faster or slower moves its pitch and its formants,
which makes another talker of it.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from hearbeam.evaluation.speech import BUNDLED

RATE = 16000

VOICES = {
    ("slt", 1.0): """
        We took the early train to the coast, and had the whole carriage to ourselves. By nine the fog had lifted, so
        we hired two bicycles and followed the river north. There is a small bakery just past the second bridge. The
        woman who runs it told us about a beach that is not on any map. It took an hour to find, and we stayed until
        the tide came in and soaked our shoes.""",
    ("rms", 1.0): """
        The kitchen shelves arrived on Thursday, but half of the screws were missing. I rang the shop twice and nobody
        picked up the phone. In the end my neighbour lent me a jar full of odd ones, and we finished the job before
        supper. They lean a little to the left, though you only notice when an orange rolls off.""",
    ("awb", 1.0): """
        If you want good tomatoes, give them less water than you think they need. Plant them deep, against a wall that
        catches the afternoon sun. My uncle grew sixty pounds a year in old paint buckets on a garage roof. He swore
        that the secret was cold tea, but I suspect he simply had more patience than the rest of us. This spring I
        shall try again with a yellow kind.""",
    ("kal16", 1.0): """
        The match was level with four minutes to go when the lights failed. Everyone stood about in the dark, not sure
        whether to go home. Then somebody drove a van up to the fence and switched on the headlamps. Six more cars
        joined it, and the referee shrugged and blew his whistle. We lost anyway, to a goal that nobody saw.""",
    ("slt", 1.12): """
        My sister is learning the cello, and practises every morning before work. At first the cat would leave the
        house as soon as the case was opened. Now it sleeps inside the case, and complains when she stops. She has a
        concert in June at the village hall. I have promised to sit in the front row, and to clap only in the right
        places, which is harder than it sounds. Afterwards we are all going out for fish and chips.""",
    ("rms", 0.9): """
        Please put the budget first on the agenda, because Joan has to leave at three. We spent more on travel than we
        planned, and rather less on printing. The new office should be ready by autumn, provided the roof is fixed.
        Does anyone know who has the key to the basement?""",
    ("awb", 1.14): """
        You can see five planets this month without a telescope. Venus is the bright one, low in the west just after
        sunset. For Saturn you must wait until midnight, and get well away from the street lamps. Bring a folding
        chair, a thick coat and a flask of soup. Give your eyes twenty minutes to adjust, and whatever you do, leave
        your phone in your pocket. The clouds usually arrive at about the same time.""",
    ("slt", 0.88): """
        Chop the onions finely and let them soften in plenty of butter. Add the rice, then the stock, one ladle at a
        time. It should never quite boil. When the spoon leaves a path across the pan, stir in the cheese and put the
        lid on. Call everybody to the table first, because it will not wait for them.""",
}


def speak(voice: str, speed: float, text: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        subprocess.run(["flite", "-voice", voice, "-t", " ".join(text.split()), "-o", path], check=True)
        audio, rate = soundfile.read(path)
    audio = soxr.resample(audio, rate * speed, RATE)
    return 0.7 * audio / abs(audio).max()


def main() -> None:
    for number, ((voice, speed), text) in enumerate(VOICES.items(), 1):
        path = BUNDLED / f"synthetic-{number}.ogg"
        audio = speak(voice, speed, text)
        soundfile.write(path, audio, RATE, compression_level=0.6)
        print(f"{path.name}: {len(audio) / RATE:.1f} s, {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
