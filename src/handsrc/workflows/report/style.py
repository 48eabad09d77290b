"""The colours that the page and the Python plots share."""

ROUGHNESS_LIMITS = (0.025, 0.04, 0.06, 0.1, 0.2)
ROUGHNESS_COLOURS = ("#46327e", "#365c8d", "#2a9bb5", "#4ac16d", "#d9b300", "#b5451b")
FLAG_COLOURS = {"clean": "#9db8cf", "flagged": "#d55e00", "no_curve": "#222222"}
GRADE_COLOURS = {"good": "#3f8fc4", "doubtful": "#e6a700", "bad": "#b3261e"}
CURVE, BEFORE, OBSERVED = "#1668a8", "#8794a1", "#d55e00"
EFFECT_LABELS = {
    **{"n": "n", "hand": "HAND offset", "slope": "slope", "length": "length"},
    **{"hand:n": "n with HAND", "n:slope": "n with slope"},
}
EFFECT_COLOURS = ("#1668a8", "#d55e00", "#2e9e6b", "#d9b300", "#f0b48c", "#a5d9c0", "#b8c0c8")
