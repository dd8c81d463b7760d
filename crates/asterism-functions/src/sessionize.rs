//! Sessionize: numbers the bursts of activity in each partition, in one pass and with no memory.

use asterism_contract::*;

use crate::parts::clock::{Clock, seconds_argument, time_argument};

pub(crate) struct Sessionize;

impl TableFunction for Sessionize {
    fn declaration(&self) -> Declaration {
        Declaration::for_partitions("Sessionize", "Splits each user's events into sessions.", "user")
            .carries("the input's columns")
            .description("With no `ORDER BY`, the rows are taken in order of time.")
            .argument(time_argument().required())
            .argument(seconds_argument("TimeOut", "The longest gap within a session, in seconds.").required())
            .result::<i64>("sessionid", "The session's number in its partition, from 0.")
            .example("SELECT * FROM Sessionize(ON clicks PARTITION BY visitor TimeColumn('seen') TimeOut(60))")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let input = contract.first_input();
        let clock = Clock::negotiate(contract, input, "TimeOut")?;
        contract.carry_all()?;
        contract.keep_order();
        Ok(TableProgram::new(move |task| {
            let (time_out, mut clock) = (clock.span, clock.clone());
            while task.next_partition()? {
                let (mut session, mut last) = (0_i64, None);
                while let Some(batch) = task.next_batch(input)? {
                    let mut before = last;
                    for (row, &time) in batch.rows().zip(clock.read(&batch, &mut last)?) {
                        session += i64::from(
                            before
                                .replace(time)
                                .is_some_and(|before| time.saturating_sub(before) > time_out),
                        );
                        task.emit_for(&batch, row, session)?;
                    }
                }
            }
            Ok(())
        }))
    }
}
