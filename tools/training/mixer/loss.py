"""How far a stretch of mixing weights is from ideal."""

from torch import Tensor

from tools.training import loss
from tools.training.mixer.examples import DIRECT, NOISE, TARGET, WANTED

DIRECT_SHARE, LOST_SPEECH = 0.5, 2.0
WEIGHTS = {"spectrum": 5.0, "stoi": 2.0, "estoi": 1.2, "syllables_db": 0.01}


def terms(weights: Tensor, powers: Tensor) -> dict[str, Tensor]:
    """For weights of (steps, sequences, beams, bands). Beams add up in amplitude, as they do for a shared talker."""
    target, noise = ((weights * powers[part].sqrt()).sum(-2) ** 2 for part in (TARGET, NOISE))
    wanted, direct = powers[WANTED, :, :, 0], powers[DIRECT, :, :, 0]
    result = target + noise
    excess = loss.loudness(result) - (1 - DIRECT_SHARE) * loss.loudness(wanted) - DIRECT_SHARE * loss.loudness(direct)
    stoi, estoi = loss.correlations(result, direct)
    best, least_noise = powers[TARGET].amax(-2), powers[NOISE].amin(-2)
    return {
        "spectrum": loss.squared(excess, LOST_SPEECH).mean(),
        "stoi": 1 - stoi,
        "estoi": 1 - estoi,
        "syllables_db": loss.lost_syllables_db(target / (best + 1e-9), best, least_noise, direct),
    }
