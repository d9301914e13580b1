"""What notebooks draw with: the house style, grids of curves, and the paper's tables."""

from gtlib._support.percent import percent
from gtlib.drawing.as_published import (
    CALLING,
    as_in_paper,
    paper_table,
    table_picture,
    with_calling_rules,
)
from gtlib.drawing.curves import (
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    panel_grid,
    plain_log_axis,
    plates_label,
)
from gtlib.drawing.plate_figures import draw_matrix, excerpt, mark_entries, plot_stage
from gtlib.drawing.repair_map import WAYS, repair_map
from gtlib.drawing.sentences import (
    FACTORS,
    PHRASES,
    finding_sentences,
    lead_sentence,
    rrmse_ranking,
)
from gtlib.drawing.style import BLUE, GREEN, GREY, LOOKS, ORANGE, RED, Look, picture
from gtlib.drawing.tables import beside_published, side_by_side, with_published
from gtlib.drawing.variants import variants
from gtlib.experiments.published import published

__all__ = [
    "BLUE",
    "CALLING",
    "FACTORS",
    "GREEN",
    "GREY",
    "LOOKS",
    "ORANGE",
    "PHRASES",
    "RED",
    "WAYS",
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
    "finding_sentences",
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
