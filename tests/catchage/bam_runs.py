"""Three runs of the Beaufort Assessment Model as packages: their inputs, and settings alone."""

import numpy as np
import polars as pl

from otolith.package.contents import Package

UNITS = {"1000_lb_whole": "klb", "1000_fish": "kfish"}


class Run:
    def __init__(self, reference, stock):
        self.folder, self.stock = reference / "bam" / stock, stock
        self.constants = dict(self.input("settings").rows()) | dict(self.input("weights").rows())
        self.rows = {row["name"]: row for row in self.input("parameters").rows(named=True)}
        self.constants |= {name: row["initial"] for name, row in self.rows.items()}

    def input(self, name):
        path = self.folder / "inputs" / f"{name}.csv"
        return pl.read_csv(path, infer_schema_length=None) if path.exists() else pl.DataFrame()

    def expected(self, name):
        return pl.read_csv(self.folder / "expected" / f"{name}.csv", infer_schema_length=None)

    def parameter(self, name, times=1):
        """As the settings write it. `times` is how often the program counts its prior."""
        row = self.rows[name]
        if row["phase"] < 0:
            return row["initial"]
        written = {"start": row["initial"], "bounds": [row["lower"], row["upper"]]}
        if row["prior"] == "normal":
            mean, spread = row["prior_mean"], row["prior_var_or_neg_cv"]
            variance = (spread * mean) ** 2 if spread < 0 and mean else abs(spread)
            written["prior"] = {"mean": mean, "sd": (variance / times) ** 0.5}
        return written

    def logistic(self, tag, times=1):
        return {
            "shape": "logistic",
            "a50": self.parameter(f"selpar_A50_{tag}", times),
            "slope": self.parameter(f"selpar_slope_{tag}", times),
        }

    def fixed(self, name):
        return self.input("fixed_selectivity").filter(name=name)["value"].to_list()

    def span(self, what):
        return [int(self.constants[f"{end}yr{what}"]) for end in ("st", "end")]

    def package(self):
        removals, indices = self.input("removals"), self.input("indices")
        fishing = removals["fleet"].unique(maintain_order=True).to_list()
        surveys = [name for name in indices["index"].unique().sort() if name not in fishing]
        kinds = ["bycatch" if name == "SB" else "fishery" for name in fishing]
        life = self._life_history()
        tables = {
            "fleets": pl.DataFrame(
                {"fleet": fishing + surveys, "kind": kinds + ["survey"] * len(surveys)}
            ),
            "removals": removals.select(
                "fleet",
                "year",
                "value",
                "cv",
                pl.col("unit").replace(UNITS),
                quantity=pl.when(kind="landings")
                .then(pl.lit("landings"))
                .when(pl.col("discard_mortality").is_null())
                .then(pl.lit("dead_discards"))
                .otherwise(pl.lit("discards")),
            ),
            "indices": indices.with_columns(
                pl.col("basis").replace("biomass", "weight"), fleet=pl.col("index")
            ),
            "life_history": life,
            **self._compositions(),
        }
        stock = {
            "name": self.stock,
            "years": self.span(""),
            "ages": [life["age"][0], life["age"][-1]],
            "length_unit": "mm",
        }
        return Package.of(tables, {"stock": stock, "model": self._model(tables)})

    def _life_history(self):
        c, table = self.constants, self.input("life_history")
        to_kg = 1 if self.stock == "spanish_mackerel" else 1e-3

        def length(tag=""):
            age = table["age"].to_numpy() + 0.5
            return c[f"Linf{tag}"] * -np.expm1(-c[f"K{tag}"] * (age - c[f"t0{tag}"]))

        columns = {"length": length()}
        for name, tag in (("weight", ""), ("landed_weight", "_L"), ("female_weight", "_f")):
            if f"Linf{tag}" in c:
                columns[f"{name}_kg"] = to_kg * c["wgtpar_a"] * length(tag) ** c["wgtpar_b"]
        if "fecpar_a" in c:
            fork = c["lenpar_TL2FL_a"] + c["lenpar_TL2FL_b"] * length()
            columns["fecundity"] = c["fecpar_a"] + c["fecpar_b"] * fork
        renamed = table.rename({"M": "natural_mortality", "prop_female": "proportion_female"})
        return renamed.with_columns(**columns)

    def _compositions(self):
        tables, pooling, errors = {}, self.input("comp_pooling"), self.input("ageing_error")
        for of, tag in (("age", "agec"), ("length", "lenc")):
            if (wide := self.input(f"{of}_comps")).is_empty():
                continue
            least = {s: self.constants[f"minSS_{tag}_{tag_of(s)}"] for s in wide["source"]}
            pooled = pooling.filter(comp=of)["source"].to_list() if pooling.height else []
            long = wide.unpivot(index=["source", "year", "n_trips", "n_fish"], value_name="share")
            label = pl.col("variable").str.extract(r"(\d+)").cast(pl.Int64)
            tables[f"{of}_comps"] = long.select(
                "year",
                "n_trips",
                "n_fish",
                (label if of == "age" else label - self.constants["lenbins_width"] / 2).alias(of),
                fleet=pl.col("source").str.replace("^[LD]_", ""),
                partition=pl.when(pl.col("source").str.starts_with("D_"))
                .then(pl.lit("discarded"))
                .otherwise(pl.lit("retained")),
                proportion="share",
                n_input="n_trips",
                use=pl.col("n_trips") >= pl.col("source").replace_strict(least),
                period=pl.when(pl.col("source").is_in(pooled)).then(pl.lit("all")),
            )
        if pooling.height:
            series = pl.format("{}_comps/{}", "comp", pl.col("source").str.slice(2))
            tables["periods"] = pooling.select(
                "year", "weight", series=series, period=pl.lit("all")
            )
        if errors.height:
            tables["age_comps"] = tables["age_comps"].with_columns(ageing_error=pl.lit("reader"))
            tables["ageing_error"] = errors.unpivot(index="read_age").select(
                "read_age",
                definition=pl.lit("reader"),
                true_age=pl.col("variable").str.slice(5).cast(pl.Int64),
                probability="value",
            )
        return tables

    def _model(self, tables):
        c, p = self.constants, self.parameter
        model = {
            "steepness": p("steep"),
            "sigma_r": p("rec_sigma"),
            "log_r0": p("log_R0"),
            "length_cv": p("len_cv"),
            "spawning_time": c["spawn_time_frac"],
            "high_f_penalty": c["w_fullF"],
            "recruitment": {"years": self.span("_rec_dev")},
            "benchmarks": {"spr": [0.2, 0.3, 0.4], "recruitment_years": self.span("_rec_spr")},
            "indices": {
                name: {"weight": c[f"w_cpue_{name}"], "log_q": p(f"log_q_cpue_{name}")}
                for name in tables["indices"]["index"].unique().sort()
            },
        }
        globals()[self.stock](self, model)
        model["initial"]["carry_mortality"] = True
        releases = self.input("removals").drop_nulls("discard_mortality")
        for fleet, year, rate in releases.select("fleet", "year", "discard_mortality").rows():
            model["fleets"][fleet].setdefault("release_mortality", {})[str(year)] = float(rate)
        for name in self.rows:
            if name.startswith("log_dm_"):
                kind, fleet, *discarded = name.split("_")[2:]
                key = "discard_" * len(discarded) + ("age" if kind == "agec" else "length")
                model["fleets"][fleet][f"{key}_comps"] = {"log_theta": p(name)}
        return model


def tag_of(source):
    """`L_cHL` is `cHL`, and `D_cHL` is `cHL_D`."""
    return source.removeprefix("L_") if source[:2] != "D_" else f"{source[2:]}_D"


def spanish_mackerel(run, model):
    p = run.parameter

    def dome(tag):
        return {
            "shape": "free_then_declining",
            "full_age": 1,
            "width": p(f"selpar_sigma_{tag}"),
            "logit_at_age": {"0": p(f"selpar_szero_{tag}")},
        }

    descent = {"descent_offset": p("selpar_A502_cG1"), "descent_slope": p("selpar_slope2_cG1")}
    model["initial"] = {"f": p("F_init_mult")}
    model["fleets"] = {
        "cHL": {"selectivity": run.logistic("cHL1"), "in_total_mortality": False},
        "cG": {"selectivity": run.logistic("cG1") | {"shape": "double_logistic"} | descent},
        "cPT": {"selectivity": dome("cPT1")},
        "cC": {"selectivity": run.logistic("cC1")},
        "rGN": {"selectivity": dome("rGN1"), "discard_selectivity": run.fixed("sel_rGN_D")},
        "SB": {"selectivity": run.fixed("sel_SB_D")},
        "YOY": {"selectivity": [1, 0]},
    }


def greater_amberjack(run, model):
    undersized = {"shape": "under_limit", "limit": run.constants["sizelim1"], "at_age": {"1": 1}}
    width = run.parameter("selpar_A502_GRD") | {"bounds": [0.01, 10]}
    young = {"shape": "free_then_declining", "full_age": 1, "width": width}
    model["spawning_output"] = "mature_biomass"
    model["initial"] = {"age_deviations": False}
    model["fleets"] = {
        "cHL": {"selectivity": run.logistic("cHL1"), "discard_selectivity": undersized},
        "rGN": {"selectivity": run.logistic("rGN1"), "discard_selectivity": young},
        "rHB": {"selectivity": {"same_as": "rGN"}},
        "sVD": {"selectivity": "flat"},
    }


def vermilion_snapper(run, model):
    p, logistic = run.parameter, run.logistic

    def undersized(vector, age_2):
        values = run.fixed(vector)
        return {
            "shape": "fixed",
            "values": values,
            "at_age": {"1": 0},
            "logit_at_age": {"2": age_2},
        }

    def dome(shape, tag):
        return {"shape": f"{shape}_then_declining", "full_age": 3, "width": p(f"selpar_A502_{tag}")}

    young = {"shape": "fixed", "values": [1, 0.5, 0]}
    shared = {"same_as": "fleets.rHB.discard_selectivity.2.logit_at_age.2"}
    model["spawning_output"] = "eggs"
    model["initial"] = {"f": 0, "age_deviations": False}
    model["recruitment"]["penalties"] = [
        {"years": [1976, 1980], "weight": 1},
        {"years": [2014, 2016], "weight": 100},
    ]
    for name in ("cHL", "rHB", "rGN"):
        model["indices"][name]["q_walk_sd"] = run.constants["RWq_var"] ** 0.5
    model["fleets"] = {
        "cHL": {
            "selectivity": [logistic("cHL1", times=2), logistic("cHL2") | {"from": 1992}],
            "discard_selectivity": [
                undersized("sel_cHL_D_2", p("selpar_logit_Age2_cHL_D2")),
                dome("free", "cHL_D3") | {"from": 2009, "at_age": {"1": 0, "2": 0.268941}},
            ],
        },
        "cOT": {"selectivity": [young, {"from": 1989, "same_as": "cHL", "as_in": 1992}]},
        "cTW": {"selectivity": young},
        "rHB": {
            "selectivity": [
                logistic(f"rHB{block}") | {"from": year}
                for block, year in enumerate((1946, 1992, 1999, 2007), start=1)
            ],
            "discard_selectivity": [
                undersized("sel_rHB_D_2", shared),
                undersized("sel_rHB_D_3", p("selpar_logit_Age2_rHB_D3")) | {"from": 1999},
                undersized("sel_rHB_D_4", p("selpar_logit_Age2_rHB_D4")) | {"from": 2007},
            ],
        },
        "rGN": {
            "selectivity": {"same_as": "rHB"},
            "discard_selectivity": {"same_as": "rHB"},
            "backfill_landings": True,
        },
        "sTV": {"selectivity": logistic("sTV") | dome("logistic", "sTV")},
        "sFT": {"selectivity": run.fixed("sel_sFT_vec")},
    }
