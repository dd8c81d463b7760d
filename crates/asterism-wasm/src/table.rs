//! Row and partition functions. The guest is called once for each task, and pulls batches as it wants them.

use std::sync::Arc;

use asterism_contract::*;

use crate::host::Phase;
use crate::manifest::{Type, with_type};
use crate::table_run::Run;
use crate::{Guest, abi};

impl TableFunction for Guest {
    fn declaration(&self) -> Declaration {
        self.described().declaration()
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let offer = |name| Ok(contract.input(name)?.map(|input| (input, contract.columns(input))));
        let inputs = self.described().input_names().map(offer).collect::<Result<_>>()?;
        let mut agreed = self.negotiate_with(contract, inputs)?;
        for read in &mut agreed.terms.reads {
            read.column = with_type!(read.of, T => contract.read::<T>(read.input, &read.name))?;
        }
        if agreed.terms.carries_keys {
            contract.carry_keys();
        }
        agreed.terms.carried.iter().try_for_each(|name| contract.carry(name))?;
        agreed
            .terms
            .results
            .iter()
            .for_each(|(name, of)| with_type!(of, T => contract.result::<T>(name)));
        let agreed = Arc::new(agreed);
        Ok(TableProgram::new(move |task| {
            let (job, inputs) = (Arc::clone(task.job()), vec![None; agreed.terms.inputs.len()]);
            let mut instance = agreed.start(
                &job,
                Phase::Table(Run {
                    agreed: Arc::clone(&agreed),
                    task: task.take(),
                    inputs,
                    in_partition: false,
                }),
            )?;
            instance.call(abi::RUN, agreed.guest.1)?;
            let Phase::Table(run) = instance.into_phase() else {
                unreachable!("no import changes the phase")
            };
            *task = run.task;
            Ok(())
        }))
    }
}
