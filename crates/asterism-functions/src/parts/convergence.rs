//! `MaxIterNum` and `Threshold`.

use asterism_contract::{Argument, Contract, Partition, Result};

pub(crate) fn rounds_argument(default: &str) -> Argument {
    Argument::integer("MaxIterNum", 1..=i64::MAX, "The most rounds to run.").default(default)
}

pub(crate) fn threshold_argument(description: &str) -> Argument {
    Argument::number("Threshold", 0.0..=f64::MAX, description).default("1e-6")
}

pub(crate) struct Limits {
    pub(crate) rounds: u64,
    threshold: f64,
}

impl Limits {
    pub(crate) fn of(contract: &Contract<'_>) -> Result<Self> {
        Ok(Self {
            rounds: contract.argument("MaxIterNum")?,
            threshold: contract.argument("Threshold")?,
        })
    }

    pub(crate) fn is_met(&self, change: Option<&f64>) -> bool {
        change.is_some_and(|&change| change < self.threshold)
    }

    /// Tells the user if the last round's change was not small enough.
    pub(crate) fn report(&self, partition: &Partition, change: Option<&f64>) {
        if let Some(change) =
            change.filter(|&&change| self.threshold > 0.0 && change >= self.threshold)
        {
            partition.notice(&format!(
                "stopped at MaxIterNum({}) with a change of {change:.2e}, short of Threshold({:e})",
                self.rounds, self.threshold
            ));
        }
    }
}
