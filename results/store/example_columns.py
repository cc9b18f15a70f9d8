"""The columns that `examples/` has beside those of `steps/`. All are about the forecast of net load."""

MEAN = "forecast_mean_kw"
QUANTILES = {
    "forecast_q01_kw": 0.01,
    "forecast_low_kw": 0.1,
    "forecast_q25_kw": 0.25,
    "forecast_q75_kw": 0.75,
    "forecast_high_kw": 0.9,
    "forecast_q99_kw": 0.99,
}
"""With `MEAN`, of the forecast that was in force at each step. They pair up into central intervals."""

ISSUED_LEAD = "issued_lead_hours"
"""A few forecasts are also kept as issued, each over one horizon. Their steps have a lead; other steps are null."""
ISSUED_MEAN, ISSUED_STD = "issued_mean_kw", "issued_std_kw"
ISSUED_RANGE = ("issued_min_kw", "issued_max_kw")
"""Like the mean and the standard deviation, over all members."""
ISSUED_QUANTILES = {"issued_q10_kw": 0.1, "issued_q25_kw": 0.25, "issued_q75_kw": 0.75, "issued_q90_kw": 0.9}
ISSUED_SCENARIOS = tuple(f"issued_scenario_{number}_kw" for number in range(1, 11))

UNITS = dict.fromkeys((MEAN, *QUANTILES), "kW") | {ISSUED_LEAD: "h"}
UNITS |= dict.fromkeys((ISSUED_MEAN, ISSUED_STD, *ISSUED_RANGE, *ISSUED_QUANTILES, *ISSUED_SCENARIOS), "kW")
