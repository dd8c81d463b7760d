//! The inputs and arguments that the functions of shortest paths share.

use asterism_contract::*;

use super::random::{Random, sample_size, seed_argument};

pub(crate) fn max_distance_argument() -> Argument {
    Argument::number("MaxDistance", .., "Leaves out longer paths. A negative value is no bound.")
}

pub(crate) fn max_distance(contract: &Contract<'_>) -> Result<f64> {
    let bound: Option<f64> = contract.argument("MaxDistance")?;
    Ok(bound.filter(|&bound| bound >= 0.0).unwrap_or(f64::INFINITY))
}

pub(crate) fn declare(declaration: Declaration) -> Declaration {
    declaration
        .input(ExtraInput::keyed("sources", "The vertices that paths start at. By default, all."))
        .input(ExtraInput::keyed_if_present("targets", "The vertices that paths end at. By default, all."))
        .argument(max_distance_argument())
        .argument(Argument::integer(
            "GroupSize",
            1..=i64::MAX,
            "The most searches to run at once. Fewer take less memory and more time. By default it follows from the memory limit.",
        ))
}

pub(crate) fn declare_sampled(declaration: Declaration, meaning: &str) -> Declaration {
    use std::ops::Bound::{Excluded, Included};
    declare(declaration)
        .argument(
            Argument::number("SampleRate", (Excluded(0.0), Included(1.0)), meaning).default("1"),
        )
        .argument(seed_argument())
}

pub(crate) struct Sample {
    rate: f64,
    random: Random,
}

impl Sample {
    pub(crate) fn of(contract: &Contract<'_>) -> Result<Self> {
        Ok(Self { rate: contract.argument("SampleRate")?, random: Random::seeded(contract)? })
    }

    /// In order.
    pub(crate) fn from(&self, all: &[VertexId]) -> Vec<VertexId> {
        let mut chosen = all.to_vec();
        if self.rate < 1.0 {
            { self.random }.shuffle(&mut chosen);
            chosen.truncate(sample_size(all.len(), self.rate));
            chosen.sort_unstable();
        }
        chosen
    }
}
