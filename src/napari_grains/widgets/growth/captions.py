"""What each plot and table of a growth model shows, in plain words."""

from napari_grains.growth.kinetics.laws import EXPONENT, GRAIN_LAW, HILLERT, VELOCITY

GAMMA = "The lower a cell's size parameter (gamma), the larger the cell."
VARIATION = f"How much the grains' sizes differ, once their shapes are allowed for. {GAMMA}"
MOBILITY = "Mγ is the boundaries' mobility times their energy."

ACCURACY = (
    "The share of voxels in the right grain, on a scan that the model has not seen. Dashed ends "
    "are extrapolated. A model below “nearest scan” is worse than copying that scan."
)
BACKGROUND = "“With background” also counts a grain where the scan has none as an error."
TABLE_ERRORS = (
    "How far the volumes and centroids are off, on a table that the model has not seen. "
    "A model above “nearest scan” is worse than copying that table."
)
FORECAST = (
    "A model of the earlier half of your scans, scored on each later one. Trust a forecast only "
    "as far ahead as it beats “nearest scan”, which is a copy of the last scan that it saw."
)
POPULATION = (
    "Points are measured, and lines are the model's estimate between them. The mean diameter "
    "here leaves out only grains that a field of view cuts. Unlike the mean radius of the growth "
    "laws, it keeps those at the surface."
)
VOLUME = "The cell is what you see in the viewer. It need not have its grain's volume."
CUT = "A field of view cuts this grain, so only a part of it is measured."
RELATIVE_SIZES = "The curves lie on one another if growth changes only the scale."
SIZES = "The radius is that of the ball (in 2D, the disc) of the grain's size."

LAWS = {
    EXPONENT: "The law predicts that a power n of the mean radius rises steadily with time, with "
    "n = 2 for ideal growth. This mean leaves out specks, other phases and, unless they are kept, "
    "surface grains.",
    HILLERT: "The law predicts that grains above a critical radius Rc grow, and the others shrink.",
    GRAIN_LAW[2]: "The law predicts that grains with more than six sides grow, and those with "
    "fewer shrink.",
    GRAIN_LAW[3]: "The law predicts that a grain shrinks as fast as its faces bulge, taken "
    "together.",
    VELOCITY: "The law predicts that a boundary moves towards its centre of curvature.",
}

TABLES = {
    "Cross-validation": "Each scan is left out in turn, and predicted from the others.",
    "Forecast": "The later scans, predicted from the earlier half.",
    "Size variation": VARIATION,
    "Disappearance: regression": f"What goes with a grain's vanishing by the next scan. {GAMMA}",
    "Lifetimes (estimated)": "The scans show only between which two of them a grain comes or goes.",
    "Alignment: cut grains": "These reach beyond the region that all scans share.",
    "Tracking: doubtful links": "Click a row, and look at that link under Links.",
    "Growth laws": f"Read a law's verdict before its constant. {MOBILITY}",
    "Growth laws: set aside": "What the laws leave out and why, summed over the scans.",
}
