"""The appendix's tables of predictive checks and of convergence."""

from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.report.document.blocks import TextTable
from nof1iv_cli.report.tables.estimates import grouped, star
from nof1iv_cli.results.records.estimates import PredictiveCheck
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers

_MOST_OPEN_FITS = 15
_STATUSES = {
    "converged": "Converged",
    "unconverged": "Not converged",
    "failed": "Failed",
    "no_data": "No data",
}


def checks(result: FitResult) -> TextTable:
    def cells(check: PredictiveCheck) -> list[str]:
        observed = numbers.number(check.observed, 0 if float(check.observed).is_integer() else 2)
        return [check.statistic, observed, numbers.probability(check.p_value) + star(check)]

    header, rows = ("Statistic", "Observed", "P-value"), grouped(result, result.checks, cells)
    return TextTable("Predictive checks", header, rows, 1, "checks.csv", is_folded=result.is_series)


def _worst(fit: FitRecord) -> str:
    found = fit.diagnostics
    if not found:
        return "; ".join(fit.faults or fit.notes)
    ess = numbers.against(found.ess, LEAST_ESS, 0)
    if fit.algorithm == "importance":
        pareto_k = numbers.against(found.pareto_k, PARETO_K_LIMIT, 2)
        return f"Importance: Pareto k {pareto_k}, weights' ESS {ess}"
    text = f"NUTS: R-hat {numbers.against(found.rhat, RHAT_LIMIT, 3)}, ESS {ess}"
    if found.ess_tail is not None:
        text += f", tail ESS {numbers.number(found.ess_tail, 0)}"
    return f"{text}, {found.divergences:,} divergent"


def convergence(result: FitResult) -> TextTable:
    name = result.words.fit if result.is_series else result.words.analysis
    fits = [(name(fit), fit) for fit in sorted(result.fits, key=lambda fit: fit.pooling != "meta")]
    fits += [(f"Cross-check: {name(fit)}", fit) for fit in result.cross_check_fits]
    rows = [[title, _STATUSES[fit.status], _worst(fit)] for title, fit in fits]
    header, is_long = ("Fit", "Status", "Worst diagnostics"), len(rows) > _MOST_OPEN_FITS
    return TextTable("Every fit", header, rows, 3, "manifest.json", is_folded=is_long)
