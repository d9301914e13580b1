"""Every testable claim of the paper and its supplement, in our words, with its rule."""

from gtlib.claims.register import dilution, gaussian, lognormal, stages, theory

SECTIONS = {
    "Gaussian noise": gaussian.CLAIMS,
    "Log-normal noise": lognormal.CLAIMS,
    "Stages": stages.CLAIMS,
    "Dilution": dilution.CLAIMS,
    "Theory and extensions": theory.CLAIMS,
}
