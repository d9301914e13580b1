"""Plan a plate: the panel of notebooks/plan.ipynb."""

from dataclasses import replace

from gtlib._support.checks import InputError
from gtlib.compendium.explorer.dashboard import Progress, Shown, SlowDashboard, Values
from gtlib.compendium.explorer.parts import choice, group, notes, number, row, table, typed
from gtlib.compendium.run import Run
from gtplate.parsing.sample_names import Samples
from gtplate.planning.figure import plot_plan
from gtplate.planning.planner import Plan, plan
from gtplate.planning.request import MOST_SAMPLES, Request
from gtplate.writing.sheets import design_csv, pick_list

_READOUTS = {
    "ct": "Ct; empty wells stay blank",
    "late-ct": "Ct; empty wells read late",
    "counts": "Counts (digital PCR)",
    "load": "Amounts",
    "binary": "Yes or no",
}
# Each field's label, its least and largest value, and whether it is a count.
_NUMBERS = {
    "samples": ("Samples", 2, MOST_SAMPLES, True),
    "prevalence": ("Positive samples (%)", 0, 100, False),
    "mistakes": ("Mistakes a plate", 0, 100, False),
    "most_missed": ("Extra positives missed (%)", 0, 100, False),
    "largest_pool": ("Samples in a pool", 1, 10**6, True),
    "most_aliquots": ("Pools for a sample", 1, 10**6, True),
    "wells": ("Wells in the first round", 1, 10**6, True),
}
_PERCENTS = ("prevalence", "most_missed")
_LIMITS = ("largest_pool", "most_aliquots", "wells")


class Planner(SlowDashboard):
    """A panel for `gtplate.plan`. It starts from `request`, with the plates and cache of `run`."""

    def __init__(self, request: Request, run: Run) -> None:
        values = vars(request) | {name: 100.0 * getattr(request, name) for name in _PERCENTS}
        controls = {
            name: typed(label, values[name], "no limit" if name in _LIMITS else "")
            for name, (label, *_) in _NUMBERS.items()
        }
        controls["readout"] = choice("What a test gives", _READOUTS, request.readout)
        super().__init__(controls, "Plan")
        self._notebook = run
        lab = (controls[name] for name in ("samples", "prevalence", "readout", "mistakes"))
        limits = (controls[name] for name in ("most_missed", *_LIMITS))
        groups = group("What you expect", *lab), group("The most that you allow", *limits)
        self._lay_out(row(*groups), row(*self.actions))

    def compute(self, settings: Values, progress: Progress) -> Plan:
        values = {
            name: number(label, settings[name], low, high, whole)
            for name, (label, low, high, whole) in _NUMBERS.items()
            if settings[name].strip() or name not in _LIMITS
        }
        if values["prevalence"] in (0, 100):
            raise InputError(f"“{_NUMBERS['prevalence'][0]}” must be above 0 and below 100.")
        values |= {name: values[name] / 100 for name in _PERCENTS}
        run = self._notebook
        options = {"plates": run.n_trials, "seed": run.seed, "readout": settings["readout"]}
        return plan(**values, **options, compute=replace(run.compute, progress=progress))

    def present(self, settings: Values, planned: Plan) -> Shown:
        rule, advice, *more = planned.advice.split("\n")
        samples = planned.request.samples
        percent = 100 * planned.request.prevalence
        asked = f"This is for {samples} samples, {percent:g}% of them positive."
        files = {}
        remarks = [rule, *planned.notes]
        if planned.recommended and planned.recommended.command:
            design = planned.recommended.design()
            tubes = Samples(tuple(f"S{k + 1}" for k in range(design.shape[1])))
            files["sheet.csv"] = design_csv(design, range(1, len(design) + 1), tubes.names).encode()
            files["picks.csv"] = pick_list(design, tubes, 96).encode()
            remarks.append(
                "The sheet and the pick list name the samples S1, S2 and so on, in 96-well plates. "
                f"This command writes them, and can take your names: {planned.recommended.command}"
            )
        answer = "\n".join([advice, " ".join([asked, *more])])
        details = table(planned.table()) + notes(remarks)
        return Shown(answer, plot_plan(planned).encoded("png"), details, files)
