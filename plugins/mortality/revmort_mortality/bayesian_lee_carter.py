"""Bayesian Lee-Carter, sampled with PyMC and nutpie."""

import functools
import logging
import warnings
from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import Array, Inference, MortalityFit, MortalityModel, Population, cached_arrays, option, warn
from revmort_mortality.from_cells import surface_from_cells
from revmort_mortality.gapc import GapcFit
from revmort_mortality.lee_carter import LeeCarter

#: Part of the cache key. Raise it whenever the model or its priors change.
_VERSION = 1
#: The sampler's own statistics. A fit that was cached by an earlier release has only the first.
_STATISTICS = {"diverging": "diverging", "energy": "energy", "lp": "logp", "tree_depth": "depth"}
_DIMENSIONS = {"ax": ["age"], "bx": ["age"], "kt": ["year"], "drift": [], "sigma": [], "noise": []}


def _arviz(draws: dict[str, Array], population: Population, **more: dict[str, Array]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    posterior = {name: draws[name] for name in _DIMENSIONS if name in draws}
    groups = {"posterior": posterior, "sample_stats": {name: draws[name] for name in _STATISTICS if name in draws}}
    groups |= more
    labels = {
        "coords": {"age": population.ages, "year": population.years},
        "dims": {n: _DIMENSIONS[n] for n in posterior} | {name: ["cell"] for name in more.get("observed_data", ())},
    }
    return (
        arviz.from_dict(**groups, **labels) if arviz.__version__.startswith("0.") else arviz.from_dict(groups, **labels)
    )


@attrs.frozen(kw_only=True, eq=False)
class BayesianFit(MortalityFit):
    #: Posterior draws by name, each (chains, draws, ...).
    draws: dict[str, Array]

    def to_arviz(self, *, draws: int | None = None) -> Any:
        """The posterior, with each fitted cell's log-likelihood and prediction, for ArviZ's `loo` and checks.

        Those take 16 bytes for each cell and draw. `draws` thins each chain to at most so many.
        """
        every = -(-self.draws["drift"].shape[1] // draws) if draws else 1
        kept = {name: own[:, ::every] for name, own in self.draws.items() if np.ndim(own) > 1}
        return _arviz(kept, self.population, **self._by_cell(kept))

    def _by_cell(self, draws: dict[str, Array]) -> dict[str, dict[str, Array]]:
        from scipy.special import gammaln
        from scipy.stats import norm

        assert self.cells is not None
        (ages, years), rng = np.nonzero(self.cells), np.random.default_rng(0)
        log_rates = draws["ax"][..., ages] + draws["bx"][..., ages] * draws["kt"][..., years]
        observed: Any
        likelihood: Any
        predicted: Any
        if "noise" in draws:
            name, observed, noise = "log_rate", np.log(self.population.rates[self.cells]), draws["noise"][..., None]
            likelihood, predicted = norm.logpdf(observed, log_rates, noise), rng.normal(log_rates, noise)
        else:
            deaths, exposures = self.population.counts()
            name, observed = "deaths", np.asarray(deaths[self.cells], float)
            means = exposures[self.cells] * np.exp(log_rates)
            likelihood, predicted = observed * np.log(means) - means - gammaln(observed + 1), rng.poisson(means) * 1.0
        groups = {"observed_data": observed, "log_likelihood": likelihood, "posterior_predictive": predicted}
        return {group: {name: values} for group, values in groups.items()}

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        return surface_from_cells(self, years, paths, rng)

    def simulate_cells(
        self, rows: np.ndarray, columns: np.ndarray, years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        # The first row is unused, so that each year has the same shock as under the classical model.
        shocks = rng.standard_normal((years + 1, paths))[1:].T
        # A plain generator gives both paths of an antithetic pair one posterior draw, about which they are reflected.
        chooser = np.random.Generator(rng.spawn(1)[0].bit_generator)
        chain, draw = np.divmod(chooser.integers(self.draws["drift"].size, size=paths), self.draws["drift"].shape[1])
        ax, bx, kt, drift, sigma = (self.draws[name][chain, draw] for name in ("ax", "bx", "kt", "drift", "sigma"))
        future = kt[:, -1:] + np.cumsum(drift[:, None] + sigma[:, None] * shocks, axis=1)
        return np.exp(np.minimum(ax[:, rows] + bx[:, rows] * future[:, columns], 9.0))


@attrs.frozen(kw_only=True)
class BayesianLeeCarter(MortalityModel):
    """Lee-Carter with each path drawn from the posterior, so that parameter uncertainty reaches the price.

        deaths ~ Poisson(exposure exp(ax + bx kt)),  or  ln m ~ Normal(ax + bx kt, noise) for rates only
        kt - k(t-1) ~ Normal(drift, sigma)

    With n ages the priors are ax ~ Normal(-4, 10), bx = 1/n + zero-sum Normal(2/n), drift ~ Normal(0, n/10),
    sigma ~ HalfNormal(n/10) and noise ~ HalfNormal(1). Fits are cached on disk.
    """

    name: ClassVar[str] = "bayesian-lee-carter"
    source: ClassVar[str] = "Czado et al. (2005) and Pedroza (2006), as cited in Debon, Montes and Sala (2013)"

    draws: int = option(2500, "Draws kept from each chain.", at_least=10, at_most=50_000)
    tune: int = option(1000, "Warm-up draws in each chain.", at_least=10, at_most=50_000)
    chains: int = option(4, "Chains.", at_least=2, at_most=16)
    seed: int = option(
        1, "The sampler's seed. It is apart from the study's, so that one fit serves any run.", at_least=0
    )

    @classmethod
    def example(cls) -> "BayesianLeeCarter":
        return cls(draws=200, tune=300, chains=2)

    def fit(self, population: Population) -> BayesianFit:
        classical = LeeCarter().fit(population)
        data = (population.ages, population.years, population.rates, population.exposures)
        key = (self.name, _VERSION, self.draws, self.tune, self.chains, self.seed, data)
        draws = cached_arrays(key, lambda: self._sample(classical))
        r_hat, ess, divergences = float(draws["r_hat"]), float(draws["ess"]), int(draws["diverging"].sum())
        if not (r_hat < 1.01 and ess >= 400) or divergences:
            warn(
                f"The sampler may not have converged: R-hat {r_hat:.3f} (want under 1.01), effective sample size "
                f"{ess:.0f} (want 400), {divergences} divergences (want none). Raise draws and tune, or fit fewer ages."
            )
        means = {name: draws[name].mean(axis=(0, 1)) for name in _DIMENSIONS if name in draws}
        return BayesianFit(
            population=population,
            inference=functools.partial(_inference, draws, population),
            parameters=means | {"drift_sd": draws["drift"].std()},
            fitted=np.exp(means["ax"][:, None] + np.outer(means["bx"], means["kt"])),
            likelihood=classical.likelihood,
            cells=classical.cells,
            diagnostics={"r_hat": r_hat, "effective_sample_size": ess, "divergences": divergences},
            draws=draws,
        )

    def _sample(self, classical: GapcFit) -> dict[str, Array]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            logging.getLogger("pytensor").setLevel(logging.ERROR)
            import arviz
            import nutpie

            model, start = _model(classical)
            compiled = nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs=set())
            # Left to block, nutpie would swallow Ctrl-C and return the draws so far.
            sampler = nutpie.sample(
                compiled,
                draws=self.draws,
                tune=self.tune,
                chains=self.chains,
                seed=self.seed,
                progress_bar=False,
                save_warmup=False,
                blocking=False,
            )
            try:
                trace = sampler.wait()
            except KeyboardInterrupt:
                sampler.cancel()
                raise
            draws = {name: trace.posterior[name].to_numpy() for name in _DIMENSIONS if name in trace.posterior}
            draws |= {name: trace.sample_stats[own].to_numpy() for name, own in _STATISTICS.items()}
            posterior = _arviz(draws, classical.population)
            r_hat, ess = arviz.rhat(posterior), arviz.ess(posterior)
        draws["r_hat"] = np.max([r_hat[name].max() for name in r_hat.data_vars])
        draws["ess"] = np.min([ess[name].min() for name in ess.data_vars])
        return draws


def _inference(draws: dict[str, Array], population: Population) -> Inference:
    """The posterior's means and covariance."""
    places = {"age": population.ages, "year": population.years}
    columns = {name: draws[name].ravel() for name, along in _DIMENSIONS.items() if name in draws and not along}
    for name, [along] in ((name, along) for name, along in _DIMENSIONS.items() if along):
        columns |= {f"{name}[{at}]": draws[name][..., i].ravel() for i, at in enumerate(places[along])}
    return Inference({name: own.mean() for name, own in columns.items()}, np.cov(list(columns.values())))


def _model(classical: GapcFit) -> tuple[Any, dict[str, Any]]:
    """The centred form, and the maximum-likelihood fit to start its chains from."""
    import pymc as pm

    family, terms = classical.family, classical.terms
    n, years = family.cells.shape
    seen = np.flatnonzero(np.isfinite(terms.kt[0]))
    index = np.interp(np.arange(years), seen, terms.kt[0, seen])
    start = {
        "ax": terms.ax + terms.bx[0] * index.mean(),
        "tilt": terms.bx[0] - 1 / n,
        "kt": index - index.mean(),
        "drift": np.diff(index).mean(),
        "sigma": max(np.diff(index).std(), 1e-3),
    }
    with pm.Model() as model:
        ax = pm.Normal("ax", -4, 10, shape=n)
        bx = pm.Deterministic("bx", 1 / n + pm.ZeroSumNormal("tilt", 2 / n, shape=n))
        kt = pm.ZeroSumNormal("kt", 100.0 * n, shape=years)
        step = pm.Normal.dist(pm.Normal("drift", 0, n / 10), pm.HalfNormal("sigma", n / 10))
        pm.Potential("walk", pm.logp(step, kt[1:] - kt[:-1]).sum())
        eta = ax[:, None] + bx[:, None] * kt[None, :]
        # Log-likelihoods up to a constant. Written out, they allow HMD's fractional deaths and empty cells.
        if family.counted:
            crude = family.response
            pm.Potential(
                "deaths", (family.deaths * (eta - crude) - family.exposures * pm.math.exp(eta) + family.deaths).sum()
            )
        else:
            noise = pm.HalfNormal("noise", 1)
            squares = (family.cells * (family.response - eta) ** 2).sum()
            pm.Potential("rates", -squares / (2 * noise**2) - int(family.cells.sum()) * pm.math.log(noise))
            start["noise"] = max(np.nanstd((family.response - terms.eta())[family.cells]), 1e-4)
    return model, start
