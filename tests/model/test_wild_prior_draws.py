import numpy as np

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.model.population import headline_contrast
from nof1iv_cli.workflows.fit import FitWorkflow, analyses_of
from tests.data.diary import table


def test_a_pooled_scale_that_overflows_spoils_only_its_own_draw():
    """The half-Cauchy prior between people gives such draws, and a trend has many cases to thin."""
    rng, days = np.random.default_rng(0), np.tile(np.arange(42), 12)
    content = table(
        participant=np.repeat(np.arange(12), 42),
        assignment=days // 7 % 2,
        outcome=rng.normal(size=len(days)),
    )
    config = FitConfig(
        data={"path": "t.csv", "columns": {"exposure": "none"}},
        model={"outcome": "continuous", "pooling": "meta", "trend": True},
    )
    problem = next(analyses_of(FitWorkflow(config, content.encode()).trials, ["nco"])).problem
    with np.errstate(all="ignore"):
        found = headline_contrast(problem, problem.layout.draw_from_prior(10_000, rng), rng)
    assert np.isfinite(found.log_odds_ratio).mean() > 0.98
