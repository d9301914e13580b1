"""Every testable claim of the paper and its supplement, in our words, with its rule."""

from gtlib.compendium.claims.register import dilution, gaussian, lognormal, stages, theory

SECTIONS = {
    "Gaussian noise": gaussian.CLAIMS,
    "Log-normal noise": lognormal.CLAIMS,
    "Stages": stages.CLAIMS,
    "Dilution": dilution.CLAIMS,
    "Theory and extensions": theory.CLAIMS,
}

# What the paper stands on. The others are details of these, or asides.
MAIN = (
    "rrmse-ssm",
    "rrmse-asm",
    "rrmse-perm",
    "sensitivity",
    "specificity",
    "lognormal-rrmse",
    "four-stages",
    "theorem1-repair",
    "theorem1-keep",
    "theorem2",
)
