"""Surge tiers in the gradient method: their variables and cuts, and the schedules that bound their cost."""

import numpy as np

from surgeflow.models.optimise.gradient.gradient_model import HARM_PRICE, GradientModel
from surgeflow.models.optimise.gradient.hinges import HingeSum
from surgeflow.models.optimise.program.surge_beds import add_tiers
from surgeflow.models.optimise.tiers.cuts import Cut, most_beds_freed, unsendable_cut
from surgeflow.models.optimise.tiers.outlook import TierCosts
from surgeflow.models.tiers import Tiers

# How far a tier's variables usually move, and a count of beds.
TIER_WEIGHT, BEDS_WEIGHT = 0.04, 2.5
# The usual price of a cut, and that of a tier's rule as a share of its beds and its opening cost.
CUT_WEIGHT, RULE_WEIGHT = 0.5, 0.25
# A tier is stepped on where the price of a bed is within this of its daily cost.
PRICE_WINDOW = 0.05


class PricedTiers:
    """Adds the tiers to a model, after all its other variables and rows.

    The cuts need a hospital's overflow and its spare beds as variables, `over` and `spare`. The rows `fits` tie them to
    the census: census - usable beds - open beds <= over - spare.
    """

    def __init__(self, model: GradientModel, tiers: Tiers) -> None:
        self.model, self.tiers, self.place = model, tiers, (tiers.bed_type, tiers.hospital)
        instance, program, shape = model.instance, model.program, model.instance.capacity.shape
        excess, beds = instance.baseline_census - instance.usable_beds, instance.usable_share * tiers.beds[:, None]
        self.no_harm = instance.census_ceiling is not None
        # With a margin, this is the middle hinge of three, and the model has rows for the others.
        self.slope = 1 / len(instance.overflow_hinges)
        everybody = instance.sendable[: instance.groups].sum()
        most_spare = tiers.opened_beds(np.ones(tiers.committed.shape), shape) + most_beds_freed(instance) - excess
        most_over = excess.clip(0) + (0 if self.no_harm else everybody)
        self.over = model.free_variables(shape, BEDS_WEIGHT, upper=most_over, cost=self.slope)
        self.spare = model.free_variables(shape, BEDS_WEIGHT, upper=most_spare.clip(0))

        self.fits = model.rows(shape, [(-excess, self.slope + HARM_PRICE * self.no_harm)], 1)
        program.add(self.fits, model.census)
        program.add(self.fits, self.over, -1)
        program.add(self.fits, self.spare)

        self.first_optional_row = len(model.row_weights)
        self.is_open, self.starts, self.rules = add_tiers(program, tiers)
        model.free_weights = np.append(model.free_weights, np.full(2 * self.is_open.size, TIER_WEIGHT))
        at_stake = (tiers.beds + tiers.opening_cost + 1)[:, None]
        # The bound keeps a tier's own rules exactly, and prices only the order.
        for rows, in_bound in ((self.rules[:2], False), (self.rules[2], True)):
            breach = HingeSum(rows.shape, [(program.row_upper[rows], 2 * at_stake)])
            model.price_last_rows(breach, rows.shape, at_stake * RULE_WEIGHT, in_bound)
        program.add(self.fits[self.place], self.is_open, -beds)
        for rows in model.census_rows:
            program.add(rows[self.place], self.is_open, -beds)

        self.cuts = [*model.cuts, unsendable_cut(instance, tiers)]
        self.cut_rows = np.array([self._add_cut(cut) for cut in self.cuts])
        program.add(self.cut_rows[:-1], model.relief, -1)
        if self.no_harm:
            # The baseline's overflow is allowed only as far as no open tier covers it.
            harm = model.rows(shape, [(excess.clip(0), HARM_PRICE)], CUT_WEIGHT)
            program.add(harm, self.over)
            program.add(harm[self.place], self.is_open, beds - instance.ceiling_steps(tiers))

    def _add_cut(self, cut: Cut) -> np.ndarray:
        """open[t] - start[t] of a tier stays open, and open[t - 1] less that closes."""
        program, (opening, staying, closing) = self.model.program, cut.steps
        rows = self.model.rows(cut.all_closed.shape, [(-cut.all_closed, 1)], CUT_WEIGHT)
        program.add(rows, self.over, -1)
        program.add(rows[..., 1:], self.spare[..., :-1], -cut.carry[..., 1:])
        program.add(rows[self.place], self.is_open, staying - closing)
        program.add(rows[self.place][:, 1:], self.is_open[:, :-1], closing[:, 1:])
        program.add(rows[self.place], self.starts, opening - staying + closing)
        return rows

    def mend(self, prices: np.ndarray) -> None:
        """Changes prices in place until `spare`, and an `over` that no rule limits, gain nothing by being large."""
        of_cuts = prices[self.cut_rows]
        carried = np.roll(sum(cut.carry * price for cut, price in zip(self.cuts, of_cuts, strict=True)), -1, axis=2)
        of_a_bed = np.maximum(prices[self.fits], carried)
        if self.no_harm:
            prices[self.fits] = np.minimum(of_a_bed, self.slope + HARM_PRICE)
            return
        share = self.slope / np.maximum(of_a_bed + of_cuts.sum(axis=0), self.slope)
        prices[self.fits] = of_a_bed * share
        prices[self.cut_rows] *= np.minimum(share, np.roll(share, 1, axis=2))

    def handed_on(self, later: "PricedTiers | None", free: np.ndarray, prices: np.ndarray) -> list[np.ndarray]:
        """This model's free variables and prices, for a later one in which some of the ladders are fixed, or all."""
        model, kept = self.model, [np.ones(len(part), dtype=bool) for part in (free, prices)]
        if later is None:
            of_census = sum(prices[rows.ravel()] for rows in (self.fits, *model.census_rows))
            others = prices[self.fits.size * len(model.census_rows) : self.fits.min()]
            return [free[: self.over.min() - model.first_free], np.append(of_census, others)]
        ladder, still_free = (np.ravel_multi_index(tiers.place, self.over.shape[:2]) for tiers in (self, later))
        is_fixed = ~np.isin(ladder, still_free)
        kept[0][np.array([self.is_open, self.starts])[:, is_fixed] - model.first_free] = False
        kept[1][self.rules[:, is_fixed]] = False
        return [free[kept[0]], prices[kept[1]]]

    def costs(self, reduced_costs: np.ndarray) -> TierCosts:
        return TierCosts(reduced_costs[self.is_open], reduced_costs[self.starts])

    def in_play(self, values: np.ndarray, census_prices: np.ndarray) -> np.ndarray:
        """Tiers by days: where one is in use or nearly pays, with the days and tiers that opening it needs."""
        tiers, share = self.tiers, self.model.instance.usable_share
        pays = share * census_prices[self.place] > tiers.daily_cost[:, None] - PRICE_WINDOW
        wanted = (pays & (self.model.program.upper[self.is_open] > 0)) | (values[self.is_open] > 0) | tiers.committed
        days = np.arange(wanted.shape[1])
        last_wanted = np.maximum.accumulate(np.where(wanted, days, -np.inf), axis=1)
        in_play = (days - last_wanted < np.maximum(tiers.min_days, 1)[:, None]) | np.roll(wanted, -1, axis=1)
        in_play[tiers.was_open] |= np.logical_or.accumulate(wanted[tiers.was_open, ::-1], axis=1)[:, ::-1]
        return tiers.with_those_below(in_play)
