"""What notebooks draw with: the house style, grids of curves, and the paper's tables."""

from gtlib._support.looks import BLUE, GREEN, GREY, ORANGE, RED, Look
from gtlib._support.text import percent
from gtlib.compendium.as_published import as_in_paper, published, with_calling_rules, with_published
from gtlib.compendium.comparisons import repair_map, rrmse_ranking, variants
from gtlib.compendium.findings import FACTORS, lead_sentence
from gtlib.compendium.plate_figures import draw_matrix, excerpt, mark_entries, plot_stage
from gtlib.compendium.tables import (
    CALLING,
    beside_published,
    paper_table,
    side_by_side,
    table_picture,
)
from gtlib.drawing.curves import (
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    panel_grid,
    plain_log_axis,
)
from gtlib.drawing.style import LOOKS, picture
from gtlib.experiments.summaries import plates_label

__all__ = [
    "BLUE",
    "CALLING",
    "FACTORS",
    "GREEN",
    "GREY",
    "LOOKS",
    "ORANGE",
    "RED",
    "Look",
    "Panel",
    "as_in_paper",
    "beside_published",
    "describe_settings",
    "describe_trials",
    "draw_matrix",
    "draw_panels",
    "error_label",
    "excerpt",
    "lead_sentence",
    "mark_entries",
    "panel_grid",
    "paper_table",
    "percent",
    "picture",
    "plain_log_axis",
    "plates_label",
    "plot_stage",
    "published",
    "repair_map",
    "rrmse_ranking",
    "side_by_side",
    "table_picture",
    "variants",
    "with_calling_rules",
    "with_published",
]
