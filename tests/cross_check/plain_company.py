"""A company simulated as its definition reads, claim by claim, with NumPy's random numbers.

It shares no code with ruindask.

A year is an array of losses by path, claim and line. Its claims stand in random order, and the totals come last.
"""

import numpy as np
import pandas as pd
import scipy.stats as stats

LAWS = {
    "exponential": lambda p, size, random: random.exponential(p["scale"], size),
    "gamma": lambda p, size, random: random.gamma(p["shape"], p["scale"], size),
    "weibull": lambda p, size, random: p["scale"] * random.weibull(p["shape"], size),
    "lomax": lambda p, size, random: p["scale"] * random.pareto(p["shape"], size),
    "lognormal": lambda p, size, random: random.lognormal(p["meanlog"], p["sdlog"], size),
    "discrete": lambda p, size, random: random.choice(np.array(p["values"], float), size, p=p["probabilities"]),
}


ANNUAL = {"annual_deductible", "annual_limit", "reinstatements"}
BY_SEGMENT = {"risk_contribution", "standalone_risk", "line_profit", "ruin_contribution"}


def counts_of(table, volume, factor, random):
    if table["family"] == "poisson":
        return random.poisson(table["mean"] * volume * factor)
    if table["family"] == "negative_binomial":
        return random.negative_binomial(table["r"], 1 / (1 + table["beta"] * volume * factor))
    return random.binomial(table["trials"], table["probability"] * volume, factor.size)


def paid(losses, coverage):
    deductible, limit = coverage.get("deductible", 0), coverage.get("limit", np.inf)
    kept = 0 if coverage.get("franchise") else deductible
    return coverage.get("coinsurance", 1) * np.where(losses > deductible, np.minimum(losses, limit) - kept, 0)


def damage_ratios(curves, levels):
    """By the textbook's formulas: the quantiles at these survival levels, and the means."""
    b, g = np.exp(3.1 - 0.15 * curves * (1 + curves)), np.exp(curves * (0.78 + 0.12 * curves))
    ratios = 1 - np.log(((1 - b) / np.maximum(levels, 1 / g) - 1 + g * b) / (g - 1)) / np.log(b)
    return np.where(levels < 1 / g, 1, ratios), np.log(g * b) * (1 - b) / (np.log(b) * (1 - g * b))


def surplus_shares(treaty, insured):
    return ratio(np.clip(insured - treaty["retention"], 0, treaty.get("limit", np.inf)), insured)


def ratio(part, whole):
    return part / np.where(whole == 0, np.inf, whole)


def copula_scores(table, lines, paths, random):
    """Only their ranks matter. Archimedean copulas come from their frailties, as SciPy draws those."""
    name, theta = table["copula"], table.get("theta")
    if name in ("gaussian", "t"):
        matrix = np.where(np.eye(lines), 1, table["correlation"])
        scores = random.multivariate_normal(np.zeros(lines), matrix, paths)
        scores = scores / np.sqrt(random.chisquare(table["degrees"], (paths, 1))) if name == "t" else scores
    else:
        frailty = {
            "clayton": lambda: stats.gamma(1 / theta),
            "gumbel": lambda: stats.levy_stable(1 / theta, 1),
            "frank": lambda: stats.logser(1 - np.exp(-theta)),
        }[name]().rvs((paths, 1), random_state=random)
        scores = frailty / random.exponential(size=(paths, lines))
    return -scores if table.get("survival") else scores


class PlainCompany:
    def __init__(self, scenario, paths, seed, stress=None):
        """Under a stress, treaties need prices that do not follow from the claims."""
        self.stress = stress or {}
        self.scenario, self.paths, self.random = scenario, paths, np.random.default_rng(seed)
        self.lines, self.treaties = scenario["lines"], scenario.get("treaties", [])
        self.lines = [
            line | {"premium": line["profile"]["file"].premium.sum()} if "profile" in line else line
            for line in self.lines
        ]
        self.names = [line["name"] for line in self.lines]
        self.lasting = [self.gamma(factor) for factor in scenario.get("factors", [])]
        self.reserves = {
            index: np.full(paths, line["reserves"]["amount"])
            for index, line in enumerate(self.lines)
            if "reserves" in line
        }
        self.earlier = []

    def gamma(self, factor):
        return self.random.gamma(factor["variation"] ** -2, factor["variation"] ** 2, self.paths)

    def covers(self, table):
        return np.isin(self.names, table.get("lines", self.names))

    def treats(self, treaty):
        return self.covers(treaty) & ["lines" in treaty or "reserves" not in line for line in self.lines]

    def stressed(self, key, year, default, line=None):
        is_hit = line is None or line["name"] in self.stress.get("lines", self.names)
        return self.stress.get(key, default) if is_hit and year + 1 in self.stress.get("years", [1]) else default

    def factors(self):
        """Those on amounts are all shared or persistent, or on lines outside the copula, so they come last."""
        found = {"count": np.ones((len(self.lines), self.paths)), "amount": np.ones((len(self.lines), self.paths))}
        for factor, lasting in zip(self.scenario.get("factors", []), self.lasting, strict=True):
            found[factor.get("on", "count")][self.covers(factor)] *= (
                lasting if factor.get("persistent") else self.gamma(factor)
            )
        return found

    def claims_of(self, line, volume, prices, busier, shared):
        """By path and claim. Lines on the one table of events get the same events, which `shared` keeps."""
        if "total" in line:
            amounts = LAWS[line["total"]["family"]](line["total"], (self.paths, 1), self.random)
            return volume * prices * (amounts + line.get("shift", 0))
        if "reserves" in line:
            spread = np.log(1 + line["reserves"]["variation"] ** 2)
            return self.random.lognormal(-spread / 2, spread**0.5, (self.paths, 1)) - 1
        if "profile" in line:
            risks = line["profile"]["file"]
            sums, curves = risks.sum_insured.to_numpy(), risks.curve.to_numpy()
            rates = line["profile"]["loss_ratio"] * risks.premium.to_numpy() / sums / damage_ratios(curves, 1)[1]
            counts = self.random.poisson(rates.sum() * volume * busier)
            hit = self.random.choice(len(risks), (self.paths, counts.max()), p=rates / rates.sum())
            amounts = prices * sums[hit] * damage_ratios(curves[hit], self.random.random(hit.shape))[0]
            self.sums_hit[line["name"]] = sums[hit]
        elif "events" in line:
            table = pd.DataFrame(line["events"]["file"])
            if not shared:
                shared["counts"] = self.random.poisson(table.Rate.sum() * volume * busier)
                shared["rows"] = self.random.choice(
                    len(table), (self.paths, shared["counts"].max()), p=table.Rate / table.Rate.sum()
                )
            counts, amounts = shared["counts"], prices * table[line["events"]["loss"]].to_numpy()[shared["rows"]]
        else:
            counts = counts_of(line["frequency"], volume, busier, self.random)
            losses = LAWS[line["severity"]["family"]](line["severity"], (self.paths, counts.max()), self.random)
            amounts = paid(prices * losses, line.get("coverage", {}))
        return amounts * (np.arange(amounts.shape[1]) < counts[:, None])

    def gross(self, year):
        """The losses, and how many of their claims are single ones."""
        factors, shared, line_losses = self.factors(), {}, []
        self.sums_hit = {}
        for index, line in enumerate(self.lines):
            volume, prices = ((1 + line.get(key, 0)) ** year for key in ("growth", "inflation"))
            volume *= self.stressed("frequency", year, 1, line)
            prices *= self.stressed("severity", year, 1, line)
            prices *= np.prod([1 + self.stressed("inflation", before, 0, line) for before in range(year + 1)])
            line_losses.append(self.claims_of(line, volume, prices, factors["count"][index], shared))
        if dependence := self.scenario.get("dependence"):
            joined = [self.names.index(name) for name in dependence.get("lines", self.names)]
            for index, scores in zip(
                joined, copula_scores(dependence, len(joined), self.paths, self.random).T, strict=True
            ):
                moved = np.argsort(line_losses[index].sum(axis=1))[np.argsort(np.argsort(scores))]
                line_losses[index] = line_losses[index][moved]
                if self.names[index] in self.sums_hit:
                    self.sums_hit[self.names[index]] = self.sums_hit[self.names[index]][moved]
        line_losses = [losses * factor[:, None] for losses, factor in zip(line_losses, factors["amount"], strict=True)]
        for index, unpaid in self.reserves.items():
            rise = self.stressed("inflation", year, 0, self.lines[index])
            line_losses[index] = ((1 + rise) * line_losses[index] + rise) * np.maximum(unpaid, 0)[:, None]
            left = self.lines[index]["reserves"]["pattern"][year:]
            self.reserves[index] = (unpaid + line_losses[index][:, 0]) * (sum(left[1:]) / sum(left) if left else 0)
        by_kind = {"frequency": [], "events": [], "profile": [], "total": []}
        for index, line in enumerate(self.lines):
            by_kind[next((key for key in by_kind if key in line), "total")].append(
                line_losses[index][:, :, None] * np.eye(len(line_losses))[index]
            )
        events = [sum(by_kind["events"])] if by_kind["events"] else []
        single = np.concatenate(
            [np.zeros((self.paths, 1, len(line_losses))), *by_kind["frequency"], *events, *by_kind["profile"]], axis=1
        )
        order = np.argsort(self.random.random(single.shape[:2]), axis=1)
        insured = np.hstack(
            [np.zeros((self.paths, 0))]
            + [
                self.sums_hit[line["name"]] * (1 + line.get("inflation", 0)) ** year
                for line in self.lines
                if "profile" in line
            ]
        )
        insured = np.take_along_axis(np.pad(insured, [(0, 0), (single.shape[1] - insured.shape[1], 0)]), order, 1)
        self.insured = np.pad(insured, [(0, 0), (1, len(by_kind["total"]))])
        sure = np.tile([self.stressed("event", year, {}).get(name, 0.0) for name in self.names], (self.paths, 1, 1))
        claims = [sure, np.take_along_axis(single, order[:, :, None], 1), *by_kind["total"]]
        return np.concatenate(claims, axis=1), 1 + single.shape[1]

    def shares_of_premium(self, treaty, year):
        """By line, what a surplus treaty takes."""
        shares = np.zeros(len(self.lines))
        for index in np.flatnonzero(self.treats(treaty)):
            risks, prices = self.lines[index]["profile"]["file"], (1 + self.lines[index].get("inflation", 0)) ** year
            shares[index] = np.average(surplus_shares(treaty, risks.sum_insured * prices), weights=risks.premium)
        return shares

    def apply(self, treaty, losses, singles, shares):
        """What it recovers of each loss, and the part of its annual limit that each year uses."""
        seen = losses * self.treats(treaty)
        if treaty["type"] == "surplus":
            seen[:, 0] *= shares
            seen[:, 1:] *= surplus_shares(treaty, self.insured[:, 1:, None])
            treaty = {"type": "quota_share", "cession": 1, "annual_limit": treaty.get("annual_limit", np.inf)}
        claims, limit = seen.sum(axis=2), treaty.get("limit", np.inf)
        layer, deductible, most = claims, treaty.get("retention", 0), limit
        if treaty["type"] == "quota_share":
            layer = np.where(np.arange(claims.shape[1]) < singles, np.minimum(claims, limit), claims)
            most = treaty.get("annual_limit", np.inf) / treaty["cession"]
        if treaty["type"] == "excess_of_loss":
            layer = np.clip(claims - treaty["retention"], 0, limit) * (np.arange(claims.shape[1]) < singles)
            deductible, most = treaty.get("annual_deductible", 0), treaty.get("annual_limit", np.inf)
            most = limit * (1 + len(treaty["reinstatements"])) if "reinstatements" in treaty else most
        least = -np.inf if treaty["type"] == "quota_share" else 0
        covered = np.clip(np.cumsum(layer, axis=1) - deductible, least, most)
        recovered = treaty.get("cession", treaty.get("share", 1)) * np.diff(covered, axis=1, prepend=0)
        brought = (seen * ratio(layer, claims)[:, :, None]).sum(axis=1)
        passed = (claims[:, :singles] > (treaty.get("retention", 0) + limit) * (1 + 1e-9)).any(axis=1)
        overrun = (covered[:, -1] >= most * (1 - 1e-9)) | (passed & (treaty["type"] != "stop_loss"))
        parts = ratio(brought.T, brought.sum(axis=1))
        return seen * ratio(recovered, claims)[:, :, None], covered[:, -1], most, parts, overrun

    def in_money(self, treaty, year, subject, tops):
        """With its retention and limit as they are in that year."""
        scale = subject if treaty.get("unit") == "premium" else (1 + treaty.get("index", 0)) ** year
        amounts = {"retention", "limit", "top", "annual_deductible", "annual_limit"} & set(treaty)
        treaty = treaty | {key: treaty[key] * scale for key in amounts}
        treaty |= {"premium": treaty["premium"] * (1 + treaty.get("index", 0)) ** year} if "premium" in treaty else {}
        treaty |= {"retention": tops[treaty["above"]]} if "above" in treaty else {}
        treaty |= {"limit": treaty["top"] - treaty["retention"]} if "top" in treaty else {}
        tops[treaty["name"]] = treaty.get("retention", 0) + treaty.get("limit", np.inf)
        return treaty

    def costs(self, treaty, subject, covered, recoveries):
        """Its premium before commission; the least that it can cost; and what each year costs beyond that."""
        if "commission" in treaty:
            ceded, sliding = treaty.get("cession", 1) * subject, treaty["commission"]

            def cost(recovered):
                rate = np.interp(recovered / ceded, *sliding.values()) if isinstance(sliding, dict) else sliding
                share, margin = treaty.get("profit_commission", {"share": 0, "margin": 0}).values()
                return ceded * (1 - rate) - share * np.maximum(ceded * (1 - margin - rate) - recovered, 0)

            return ceded, cost(0.0), cost(recoveries) - cost(0.0)
        rates = enumerate(treaty.get("reinstatements", []))
        multiple = sum((rate * np.clip(covered / treaty["limit"] - i, 0, 1) for i, rate in rates), 0 * covered)
        premium = treaty.get("premium", 0) + treaty.get("rate", 0) * subject
        if "rate_on_line" in treaty:
            premium = treaty["rate_on_line"] * treaty.get("share", 1) * treaty["limit"]
        if "loading" in treaty:
            price = (1 + treaty["loading"]) * recoveries.mean() + treaty.get("deviation_loading", 0) * recoveries.std()
            premium = price / (1 + multiple.mean())
        return premium, premium, premium * multiple

    def unpaid(self):
        """At the opening of the coming year."""
        found = sum(np.maximum(reserve, 0) for reserve in self.reserves.values())
        for age, by_line in enumerate(self.earlier[::-1], 1):
            found = found + np.array([sum(line.get("pattern", [1])[age:]) for line in self.lines]) @ by_line
        return found

    def year(self, year):
        unpaid, (losses, singles) = self.unpaid(), self.gross(year)
        found = {"lines": losses.sum(axis=1).T, "largest": losses[:, :singles].sum(axis=2).max(axis=1), "treaties": {}}
        premiums = np.array(
            [
                line.get("premium", 0) * ((1 + line.get("growth", 0)) * (1 + line.get("inflation", 0))) ** year
                for line in self.lines
            ]
        )
        income, net = premiums @ [1 - line.get("expenses", 0) for line in self.lines], losses.sum(axis=(1, 2))
        by_line, found["overrun"] = found["lines"], {}
        earned = premiums * [1 - line.get("expenses", 0) for line in self.lines]
        kept, tops, fates = premiums, {}, {}
        for stage in sorted({treaty.get("stage", 1) for treaty in self.treaties}):
            before, kept_before = losses, kept
            for written in (treaty for treaty in self.treaties if treaty.get("stage", 1) == stage):
                subjects = (kept_before if written.get("premium_basis") == "net" else premiums) * self.treats(written)
                treaty = self.in_money(written, year, subjects.sum(), tops)
                shares = self.shares_of_premium(treaty, year) if treaty["type"] == "surplus" else 1
                recovered, covered, most, parts, overrun = self.apply(treaty, before, singles, shares)
                subjects = subjects if "rate" in treaty else subjects * shares
                losses, recoveries = losses - recovered, recovered.sum(axis=(1, 2))
                ceded, premium, charges = self.costs(treaty, subjects.sum(), covered, recoveries)
                kept = kept - ceded * ratio(subjects, subjects.sum())
                if treaty["name"] in (failing := self.stressed("default", year, {"treaties": []}))["treaties"]:
                    recoveries = recoveries * failing["recovery"]
                if default := treaty.get("default"):
                    fate = fates.setdefault(treaty.get("reinsurer", treaty["name"]), self.random.random(self.paths))
                    recoveries = recoveries * np.where(fate < default["probability"], default["recovery"], 1)
                income, net = income - premium, net + charges - recoveries
                found["treaties"][treaty["name"]] = {
                    "expected_recoveries": recoveries,
                    "attachment_probability": covered > 1e-9 * found["lines"].mean(),
                    "exhaustion_probability": covered >= most * (1 - 1e-9),
                    "treaty_premium": premium + 0 * covered,
                    "relief": charges - recoveries,
                }
                found["overrun"][treaty["name"]] = overrun
                paid = parts @ recoveries
                earned = earned - premium * (paid / paid.sum() if paid.sum() else np.nan)
                by_line = by_line + parts * (charges - recoveries)
        self.earlier.append(by_line)
        return found | {"net": net, "result": income - net, "unpaid": unpaid, "net by line": by_line, "earned": earned}

    def ruined(self, years, capitals):
        """By capital, year and path, running forwards."""
        scenario, surplus = self.scenario, np.outer(capitals, np.ones(self.paths))
        investment, ruined = scenario.get("investment", 0), []
        for number, year in enumerate(years):
            returns = investment
            if isinstance(investment, dict):
                spread = np.log(1 + (investment["volatility"] / (1 + investment["mean"])) ** 2)
                returns = (1 + investment["mean"]) * self.random.lognormal(-spread / 2, spread**0.5, self.paths) - 1
            returns = self.stressed("investment", number, returns)
            year["returns"] = returns + np.zeros(self.paths)
            profit = returns * (surplus + year["unpaid"]) + year["result"]
            surplus = surplus + profit - scenario.get("tax", 0) * np.maximum(profit, 0)
            year["surplus"] = np.minimum(surplus, scenario.get("dividend_barrier", np.inf))
            ruined.append(surplus < scenario.get("floor", 0))
            surplus = np.minimum(surplus, scenario.get("dividend_barrier", np.inf))
        return np.logical_or.accumulate(ruined).swapaxes(0, 1)


def estimates(scenario, grid, paths, seed):
    """The means among a company's results, as arrays along the axes of the grid."""
    company = PlainCompany(scenario, paths, seed)
    years = [company.year(year) for year in range(max(grid["horizon"]))]
    first, treaties = years[0], [years[0]["treaties"][treaty["name"]] for treaty in company.treaties]

    def tail_weights(values):
        var = np.quantile(values, grid["level"], method="inverted_cdf")[:, None]
        above, tied = values > var * (1 + 1e-9), np.isclose(values, var, rtol=1e-9, atol=0)
        wanted = paths * (1 - np.array(grid["level"]))[:, None]
        return (above + tied * (wanted - above.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)) / wanted

    weights, gross = tail_weights(first["net"]), first["lines"].sum(axis=0)
    ruined = company.ruined(years, grid["capital"])
    found = {
        "psi": ruined[:, np.array(grid["horizon"]) - 1].mean(axis=2),
        "cdf": (first["net"] <= np.array(grid["amount"])[:, None]).mean(axis=1),
        "tail_value_at_risk": weights @ first["net"],
        "gross_tail_value_at_risk": tail_weights(gross) @ gross,
        "line_contribution": weights @ first["lines"].T,
        "expected_profit": first["result"].mean(),
    }
    found |= {
        "expected_loss": first["net"].mean(),
        "loss_variance": first["net"].var(),
        "gross_loss_variance": gross.var(),
    }
    segments = np.array([line.get("segment", line["name"]) for line in company.lines])
    members = np.array([segments == name for name in dict.fromkeys(segments)], float)
    net = members @ first["net by line"]
    means = net.mean(axis=1)
    found["risk_contribution"] = weights @ net.T - means
    found["standalone_risk"] = np.transpose([tail_weights(claims) @ claims for claims in net]) - means
    found["line_profit"] = members @ first["earned"] - means
    if ruined[:, 0].sum(axis=1).min() > 30:
        given_ruin = ruined[:, 0] / ruined[:, 0].sum(axis=1, keepdims=True)
        found["ruin_contribution"] = given_ruin @ net.T - means
        invested = np.array(grid["capital"]) + np.mean(first["unpaid"])
        found["investment_contribution"] = (first["returns"].mean() - given_ruin @ first["returns"]) * invested
        if treaties:
            overrun = [first["overrun"][treaty["name"]] for treaty in company.treaties]
            found["overrun_given_ruin"] = given_ruin @ np.transpose(overrun)
    if any(treaty["type"] == "stop_loss" or treaty.keys() & ANNUAL for treaty in company.treaties[:-1]):
        # Annual terms are used up in order here, also where no later treaty needs that order.
        found = {name: values for name, values in found.items() if name not in BY_SEGMENT}
    if treaties:
        found["treaty_contribution"] = weights @ np.array([figures["relief"] for figures in treaties]).T
        found |= {
            name: np.array([figures[name].mean() for figures in treaties]) for name in treaties[0] if name != "relief"
        }
    return found, {
        "value_at_risk": first["net"],
        "gross_value_at_risk": gross,
        "occurrence_value_at_risk": first["largest"],
    }
