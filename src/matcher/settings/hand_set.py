"""The numbers that move a confidence and are set by hand, each with its reason.

All other weights are fitted. Limits of work and of display stand beside their code.
"""

# In the search for candidates.
GOOD_KNOWN_HIT = 0.3  # A listed hit of this confidence spares the search for other adducts and for products.
COUNTING_PRODUCTS = 0.1  # From this summed confidence of a query's products, all their sites are tried.
LIFT_THAT_NEEDS_RIVALS = 2.0  # In log odds. A list that lifts a compound further above its occurrence is a guess.
LONG_LIST = 250_000  # Compounds. A longer list holds mostly what was only ever made, and is pruned if it is not built.
WORTH_RIVALS = 0.1  # A formula's suspects get rivals if they would else have this probability together.
PRODUCTS_WORTH_RIVALS = 0.6  # The same of its products, which are many, and which rivals seldom lift.
OWN_PARENT = 0.7  # From this probability by its spectrum alone, a compound of the run is taken as a parent.
MOST_LEARNED_OF_A_LIST = 1.0  # In log odds, either way: what a run can show of how right a list of suspects is.

# In the search for proposals.
LIKE_STANDARD_SEED = 2.0  # The log odds that a seed gains if its measured spectrum is like the feature's.
NAMED_SEED = 2.0  # The same if the run has it, by a sure name.
FAMILY_SEED = 4.0  # The same if that is in the feature's own family.
CLOSE = 0.675  # From this Tanimoto similarity a proposal is close, as in MassSpecGym.
SURE_CORE = 0.8  # The probability from which a part is given as the core.

# Between a score and an answer.
PRIOR_COLUMN_POWER = 0.5  # With --prior, a hundred times the citations count as ten times the odds.
SURE_HIT = 0.5  # The run learns from hits this sure, whose formulas are nearly always right.
FEWEST_SURE = 20  # Fewer hits than this give no steady median, so the defaults stand.
LEAST_MATCH_ENTROPY = 0.4  # A standard that is less similar is no match, however few peaks the spectrum has.
REFUTED_BELOW = -1.5  # A standard with lower log odds clearly disagrees,
COMPARABLE_ENERGY = 0.25  # if its mean fragment is within this share of the precursor's m/z from the spectrum's.
SPREADS_OF_MASS = 2.0  # A run's sure hits are its strong ions, and weak ones stray this many times as far.
LEAST_MASS_ERROR = 0.0003  # In Da. No spread is taken as narrower, since light ions stray more in ppm.
NEIGHBOURS = 15  # The curve from retention index to time is the median of so many hits.
VOID = 0.03  # This first share of a run's span of times is its void.
RETENTION_OUTLIERS = 0.03  # This share of right structures elutes anywhere.
VOID_OUTLIERS = 0.3  # In the void it is this share, as an overloaded column lets compounds through.
LEAST_CORRELATION = 0.5  # Under this rank correlation, an index does not describe the column.
APART_SECONDS = 12.0  # Two features that lie closer may be one peak.
TIME_AGREES = 30.0  # An own standard at the right time raises its compound's odds so many times.
TIME_DISAGREES = 0.01  # One at another time multiplies them by this.
RATIO_OF_A_MARK = 30.0  # An unmeasured rule's ratio for each of its first two peaks; most measured ones are higher.
SPECTRUM_DOUBT = 0.05  # A spectrum is never surer than this allows of its own adduct, or of being no fragment.
EXPLAINED_MARGIN = 0.05  # Two formulas whose explained shares of the signal differ by less explain it alike.
FORMULA_AGAINST_NAME = 0.05  # In choosing a compound's best ion, a sure formula counts this much beside a sure name.
USUAL_ION_PAIR = 0.1  # A rarer pair of ion types says nothing, unless both ions are features.
MISSTATED_CHARGE = 0.1  # Tools state a charge of 1 unseen, so a higher one keeps this share of its odds.
FAINTEST_PARENT = 0.05  # A main ion has at least this share of the area of its strongest other ion.
GROUPED = 0.7  # From this probability, an ion joins a compound.
SURE_LINK = 0.8  # From this probability, its area is added to the compound's.
SUREST_LINK = 0.98  # Two compounds can agree in time, shape and areas, as a drug and its impurity do.
REFUTED = 0.1  # The ceiling for what explains no peak, elutes apart from its standard, or has another ion's spectrum.
UNDECIDED = 0.5  # The ceiling for a lipid without chains, a name at its third time, a product at its parent's.
BY_MASS = 0.6  # The ceiling for a formula that explains hardly a peak, or is multiply charged.
HARDLY_EXPLAINED = 0.12  # A formula that explains less of the signal with accuracy rests on its mass.
LEAST_CHAIN_HEIGHT = 0.01  # A lower peak of an acyl chain may be noise.
CHAIN_MARGIN = 2.0  # Chains are named if their set shows this many times as high as the next.
ORGANIC_DEFECT = 0.0003  # A precursor with more mass defect for each Da is organic, and no cluster of unknown makeup.
OUTSHINES = 2.0  # Another ion that survives so many times as high as the precursor may be the one that was fragmented.

# Within the search for relatives.
LIKE_SPECTRA = 0.7  # The modified cosine, of square roots, from which two spectra are of one family.
FEWEST_SHARED_PEAKS = 4  # Fewer match by chance.
STEADY_STEPS = 2.5  # A series' step in time is within so many times the one before.

# Within the score of two ions that elute together.
APEX_SECONDS = 3.0  # One compound's apexes lie this far apart at most.
SHARE_OF_RUN = 0.003  # Or this share of the run, as a longer gradient has wider peaks.
BY_TIMES = ((0, 0.25, 0.5, 1), (3.5, 1.4, 0.6, 0.2))  # From the share of that window to a likelihood ratio.
CROWDING = (0.3, 4)  # Chance grows with the crowd of features at a time, within these limits.
BY_SHAPES = ((0.4, 0.7, 0.9), (0.1, 0.7, 2))  # From the correlation of two peaks' shapes to a likelihood ratio.
BY_AREAS = ((0.2, 0.5, 0.75, 0.95), (0.01, 0.15, 1, 8))  # The same from the correlation of their areas.
WITH_PARENT_AREAS = ((-0.3, 0.2, 0.8), (0.5, 1, 4))  # For a product and its parent. Over a time course they may oppose.
FEWEST_SAMPLES = 4  # Fewer areas correlate by chance.
LEAST_VARIATION = 0.2  # Areas with a lower relative standard deviation are replicates, and show only noise.
MOST_LINK_ODDS = 30.0  # Mass and time alone give no higher odds.
ALIKE = 0.5  # Spectra are alike if the heavier ion shows this share of the lighter one's fragments.
MOST_CARBON_13 = 0.002  # A 13C peak has at most this share of its parent's area for each Da: twice pure carbon's.

# The weights of the terms that no labelled run can fit, by source of evidence.
UNFITTED_WEIGHTS = {
    # Enough to beat any formula that explains the peaks no better.
    "stated formula": {"stated": 10.0},
    # A guess is as likely as a suspect on a short list, and faces the same rivals.
    "origin": {"a guess": 0.0},
    # These are log likelihood ratios already, of the numbers above.
    "your prior": {"its log": 1.0},
    "own standard": {"its time": 1.0},
    "co-eluting ions": {
        "ion type": 1.0,
        "ions in MS1": 1.0,
        # The formulas of our one run in both polarities are sure without this.
        "the other polarity's formulas": 0.5,
    },
    # The answers of real samples were matched by their spectra alone, at any time, so a fit would ignore times.
    "retention": {"disagrees": 1.0},
    "parent": {"their areas": 1.0},
    "other times": {"stronger features": -1.0},
}
