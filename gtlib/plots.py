"""What notebooks draw with: the house style, grids of curves, and the paper's tables."""

from gtlib.report.curves import (
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    panel_grid,
    plain_log_axis,
    plates_label,
)
from gtlib.report.plate_figures import draw_matrix, excerpt, mark_entries, plot_stage
from gtlib.report.sentences import lead_sentence, rrmse_ranking
from gtlib.report.style import BLUE, GREEN, GREY, LOOKS, ORANGE, RED, Look, picture
from gtlib.report.tables import beside_published, published, side_by_side
from gtlib.report.variants import variants

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "LOOKS",
    "ORANGE",
    "RED",
    "Look",
    "Panel",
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
    "picture",
    "plain_log_axis",
    "plates_label",
    "plot_stage",
    "published",
    "rrmse_ranking",
    "side_by_side",
    "variants",
]
