"""Every constant of the segmenter that was chosen by experiment, in the order of the data.

Costs are in nats and lengths in cells of the coarse grid, unless a line says otherwise. Each
heading names the benchmark that chose its values: a part of benchmarks/bench_segmentation.py, run
on every second photograph. Limits of precision and of memory stand beside the code that has them.
"""

# Features: `fit` on the GrabCut photographs.

# The least noise in any direction, relative to the variance there and to the largest noise.
NOISE_PER_VARIANCE, NOISE_PER_LARGEST = 1e-3, 0.05

# Coarse grid: `fit` on the GrabCut photographs, for accuracy against time.

# The most cells over an image, and over a volume.
IMAGE_CELLS, VOLUME_CELLS = 12_000, 100_000
# The width of the surroundings against which an edge has to stand out.
SURROUNDINGS = 9

# Colour: `fit` on the GrabCut photographs.

# The Gaussians of a class, and the steps of EM that refine them.
N_COMPONENTS, N_EM_STEPS = 8, 2
# Added to each variance, in squared feature units, so that one colour is enough to fit.
RIDGE = 0.07
# Neighbouring pixels are far from independent, so no single one may count for more than this.
MAX_EVIDENCE = 2.5
# How many of a class's marks its sample keeps, however small its region is.
LEAST_MARKS = 50

# Position, from strokes or a box: `fit` on the GrabCut photographs.

# A coarse edge of salience s, which is 1 on average, weighs in proportion to
# 1 / (1 + COARSE_SHARPNESS * s) + EDGE_FLOOR.
COARSE_SHARPNESS, EDGE_FLOOR = 3.0, 0.02
# A geodesic step is as long as its change of colour, in mean changes, and this long for each cell.
FLAT_STEP = 0.05
# Added to a geodesic distance before its log is taken, relative to the mean distance.
NEAR = 0.04
# At full resolution a class costs a nat for each cell, up to LEEWAY, by which it leaves its coarse
# region, plus this share of the coarse cost of position.
LEEWAY, POSITION_SHARE = 3.0, 0.5

# Position from strokes: `fit` on the GrabCut photographs, with sparse and dense strokes.

# The weight of a coarse edge with no contrast, and the share of its salience that is relative to
# its surroundings.
STROKE_EDGE_WEIGHT, STROKE_ADAPTATION = 10.0, 0.7
# A class costs this much times the log of its geodesic distance.
DISTANCE_WEIGHT = 2.0
# How often the colours are learnt again.
N_ROUNDS = 2
# The length that a geodesic step gains for a whole change of class probabilities, which are first
# blurred over so many cells.
CLASS_STEP, BLUR_WIDTH = 2.0, 3
# The border counts as background that lies this far off, relative to the objects' mean distance,
# except where the colours speak against that with more than this probability.
BORDER_DISTANCE, BORDER_DOUBT = 0.5, 0.7
# The ratio of two distances from the border at which one counts as much nearer.
MUCH_NEARER = 0.5
# What an object's cell pays if the next one on the way to the object's marks is background.
STAR_WEIGHT = 10.0

# Position from a box: `fit` on the GrabCut photographs, with boxes.

# As for strokes.
BOX_EDGE_WEIGHT, BOX_ADAPTATION = 16.0, 0.0
# The weight of position in each round, relative to the first. It gives way as colours are learnt.
POSITION_WEIGHTS = (1.0, 0.75, 0.5)
# The background is learnt from a margin around the box, of this share of its sides.
MARGIN = 0.07
# The object costs its radius less RADIUS (1 at the middle of a side), and
# -DEPTH_WEIGHT * log(SHALLOW + its geodesic distance from the outside, relative to the mean).
RADIUS, DEPTH_WEIGHT, SHALLOW = 0.8, 1.0, 0.1
# The weight of the log ratio of the geodesic distances to a stroke and to the outside.
STROKE_WEIGHT = 1.0
# The share of a box that the object is first taken to fill, and the least that it may shrink to.
FIRST_FILL, LEAST_FILL = 0.5, 0.1
# For the first guess, the nats of likeness to the outside that a unit of log depth makes up for,
# and the depth, relative to the mean, up to which cells are taken for background.
FIRST_DEPTH_WEIGHT, FIRST_BACKGROUND = 2.0, 0.3
# An outside that covers less than this share of the border shows too little of the background.
LEAST_BORDER = 0.2

# Plain objects, necks and spots: `shapes`, with `fit` to see that photographs are left alone.

# Pixels are plain if their deviation is at most PLAIN_SPREAD feature units, of which noise alone
# makes 0.7, or PLAIN_SHARE of their contrast. That must be at least LEAST_CONTRAST deviations.
PLAIN_SPREAD, PLAIN_SHARE, LEAST_CONTRAST = 1.1, 0.3, 1.5
# The least share of a stroke that lies on a thin object.
LEAST_ON_OBJECT = 0.1
# The share of the pixels that may come near to a colour which is to stand out of clutter.
RARE = 0.02
# The greatest half width of a thin object.
THIN = 2.0
# The coarse labels stand if they miss at most this share of a plain object that is not thin.
MISSED = 0.03
# The ground counts as all marked if at most this share of the unmarked pixels looks like it.
UNMARKED_GROUND = 0.15
# A slope is even if its largest contrast is at most this many times its mean one.
EVEN_SLOPE = 7.0
# A border lies on an edge if its median contrast is this many times that within its two sides.
EDGE_RATIO = 4.0
# An object has an outline of its own if it has over this many times the cells of its marks.
LEAST_GROWTH = 3.0
# The greatest width of a neck, relative to that of the narrower object.
NECK = 0.9
# The share of the variance that a split of two true classes explains; of a ramp it explains 0.75.
BIMODAL = 0.8
# The ground is fitted to the cells within GROUND_REACH deviations of a first fit. It is empty if
# they differ from it at most GROUND_ROUGHNESS times as much as from their neighbours.
GROUND_REACH, GROUND_ROUGHNESS = 3.0, 2.0
# The width of the window whose mean is the ground next to a thin object.
GROUND_WINDOW = 15
# The widths in pixels at which spots are sought, and the deviations by which one must beat chance.
SPOT_WIDTHS, SPOT_MARGIN = (1, 3, 5, 9, 17), 1.0
# A spot is clear if it beats that this many times. Clear ones are sought again among what is left,
# for so many rounds in all, since the strongest hide the others.
CLEAR, SPOT_ROUNDS = 2.0, 4
# The least peak of a clear spot, relative to the level at which it is outlined.
TIP = 1.5

# Pretrained features: `features` on the GrabCut and the cluttered photographs, with DINOv2-small.

# How many patches a model is shown: 37 by 37 is what DINOv2 was trained on last.
N_PATCHES = 1369
# The deviations of a walk's step: in features, relative to the typical difference between adjacent
# patches, and in patches.
FEATURE_STEP, WALK_STEP = 0.42, 2.5
# The odds that a walk ends in a marked patch, and in the background at the border: if the
# background has marks, and if it has none.
MARK_RATE, BORDER_RATE, LONE_BORDER_RATE = 10.0, 0.02, 1.0
# A class costs WALK_WEIGHT * -log(WALK_DOUBT + the probability that a walk ends in it). Users mark
# more of the background than of an object, so the background costs BACKGROUND_COST more.
WALK_WEIGHT, WALK_DOUBT, BACKGROUND_COST = 2.0, 0.05, 1.0
# The share of the geodesic costs that is left beside walks, and beside a box's features.
STROKE_GEODESIC_SHARE, BOX_GEODESIC_SHARE = 0.25, 0.5
# A patch's novelty is its distance from the likest patch outside of the box, relative to this
# quantile inside, and at most 1. The object costs NOVELTY_WEIGHT * (EVEN_NOVELTY - novelty), and in
# the first guess a unit of novelty makes up for FIRST_NOVELTY_WEIGHT nats of likeness in colour.
NOVEL_QUANTILE, NOVELTY_WEIGHT, EVEN_NOVELTY, FIRST_NOVELTY_WEIGHT = 0.8, 4.0, 0.65, 10.0
# The ridge of the regression from features to classes, relative to the features' total scatter.
PATCH_RIDGE = 0.01
# What a class saves where that regression gives it the whole patch.
REGRESSION_WEIGHT = 6.0

# Corrections: `refine` on the cluttered and the GrabCut photographs. The first six are a logistic
# regression of whether a cell lies in a dab's error, whose bias was then set by the benchmark.

CORRECTION_BIAS = -3.6
# The weights of the logs of a cell's geodesic distances to the dab and to other classes' marks.
DAB_WEIGHT, RIVAL_WEIGHT = 3.6, 2.1
# The weight of the log of the dab's distance to its class's region, relative to the cell's.
THICKNESS_WEIGHT = 1.5
# The weights of the log of the object's width, and of the log likelihood ratio of nearby colours.
SIZE_WEIGHT, LOCAL_COLOUR_WEIGHT = 1.2, 0.4
# A mistake costs more the more is at stake: the odds fall by up to CAUTION nats as the likely error
# grows to STAKE of the object.
CAUTION, STAKE = 1.7, 0.18
# As FLAT_STEP and STROKE_ADAPTATION.
CORRECTION_FLAT_STEP, CORRECTION_ADAPTATION = 0.15, 0.9
# Colours are nearby up to this far from the dab, relative to its distance from its class's region.
COLOUR_REACH = 2.0
# Their histogram has so many bins along an axis, this wide relative to the main feature's
# deviation. It is blurred by BIN_BLUR bins, and EMPTY_BIN is added to each bin's share.
N_BINS, BIN_WIDTH, BIN_BLUR, EMPTY_BIN = 16, 1 / 3, 0.6, 2e-4
# The weight of the log odds of a walk over pretrained features.
CORRECTION_WALK_WEIGHT = 0.7
# The weight of a coarse edge with no contrast, and the nats that the dab's class saves at a pixel
# for each cell, up to LEEWAY, that it lies inside of the corrected region.
CORRECTION_EDGE_WEIGHT, CORRECTION_SLOPE = 5.0, 2.0

# Energy: `fit` on the GrabCut photographs.

# An edge of contrast c, which is 1 on average, weighs EDGE_WEIGHT / (1 + SHARPNESS * c).
EDGE_WEIGHT, SHARPNESS = 2.0, 2.0

# Probabilities: `calibration` on the GrabCut and the cluttered photographs.

# A pixel whose entry in the norm point is x has its label with log odds of
# ODDS_SLOPE * abs(x) ** ODDS_POWER.
ODDS_SLOPE, ODDS_POWER = 0.7, 1.0

# No benchmark chose these.

# SLIC's balance of space against features that it has scaled to the range from 0 to 1.
COMPACTNESS = 0.15
# Without a grid, a row is linked to so many others, with this weight in all.
N_NEIGHBORS, TABLE_WEIGHT = 10, 3.0
