"""The headings to which Oasis, RMS, Verisk and OpenQuake give a meaning. Case, spaces and underscores do not count."""

import re

#: By meaning, the likeliest first.
HEADINGS = {
    # Columns that a key of the same name may also give.
    "event": ("EventId", "Event", "EventNumber", "EventNo"),
    "rate": ("Rate", "EventRate", "AnnualRate", "Frequency", "Freq"),
    "loss": ("Loss", "MeanLoss", "PerspValue", "GrossLoss", "ExpectedLoss"),
    "deviation": ("SDLoss", "StdDev", "StandardDeviation", "Deviation", "SD", "StDev", "SDev"),
    "maximum": ("ExpValue", "MaxLoss", "Maximum", "ExposureValue", "Exposure", "Exp"),
    "year": ("Period", "PeriodId", "PeriodNo", "Year", "YearId", "SimYear"),
    "weight": ("PeriodWeight", "Weight", "YearWeight", "Weighting", "Probability", "Prob"),
    "date": ("Date", "EventDate", "LossDate", "Day", "DayOfYear"),
    # The loss, where no other column is.
    "mean": ("Mean",),
    # The two parts of a deviation, which is their sum.
    "independent": ("StdDevI", "SDevI", "SDI", "StDevI", "StdDevIndependent", "IndependentStdDev"),
    "correlated": ("StdDevC", "SDevC", "SDC", "StDevC", "StdDevCorrelated", "CorrelatedStdDev"),
    # A year of its own, or with a column of years a run of them.
    "simulation": (
        *("Sim", "Simulation", "Trial", "Iteration"),
        *("SimId", "SimNo", "SimulationId", "TrialId", "IterationId"),
    ),
    # Equally likely alternatives, numbered from 1 and from 0.
    "sample": ("SampleId", "sidx", "Sample"),
    "realization": ("rlz_id", "rlz", "rlzi", "Realization", "Realisation"),
    # One value marks the rows to use.
    "sample type": ("SampleType", "type"),
    "catalog": ("CatalogTypeCode", "CatalogType", "Catalog", "EventTypeCode", "EventType"),
    # Each value has a part of an event's loss.
    "part": ("SummaryId", "agg_id", "loss_type", "AnlsId", "AnalysisId"),
    # Each value has the whole loss again.
    "view": (
        *("PerspCode", "Perspective", "PerspectiveCode", "FinancialPerspective"),
        *("EventSetId", "EventOccurrenceId", "RateSchemeId"),
    ),
    "quantile": ("Quantile", "Percentile"),
    "currency": ("Currency", "CurrencyCode", "Ccy", "LossCurrency"),
    # The rows are points of a curve.
    "curve": ("EPType", "EPCalc", "ReturnPeriod", "ExceedanceProbability"),
    # Never used, and so named in a warning.
    "other loss": (
        "GroundUpLoss",
        "GULoss",
        "NetLoss",
        "RetainedLoss",
        "NetOfPreCATLoss",
        "PostCATNetLoss",
        "ins_loss",
    ),
    "multiplicity": ("n_occ", "multiplicity", "Occurrences"),
}
#: Matches the words of a heading, in lower case.
LIKE_A_DEVIATION = re.compile(r"\b(sd[ic]?|std?|cv|cov|sigma|variance|stddev\w*|stdev\w*|sdev\w*|deviation)\b")


def words(heading: str) -> str:
    return re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading).lower()
