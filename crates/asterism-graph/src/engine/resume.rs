//! Checkpoints at barriers, and runs that resume from them.
//!
//! A checkpoint has the program's state, its mail and the aggregators. It does not have the graph,
//! which a run builds again from its inputs: ids follow the keys, so they come out the same.

use std::sync::Arc;

use asterism_error::Result;

use super::{Iteration, Stage};
use crate::checkpoint::Archive;

impl Iteration {
    fn show(&mut self, mut archive: Archive<'_>) -> Result<()> {
        archive.record(&mut self.superstep)?;
        self.globals.checkpoint(&mut archive)?;
        self.graph.directory.checkpoint(&mut archive)?;
        self.instances.iter_mut().try_for_each(|instance| instance.checkpoint(&mut archive))?;
        self.graph.job.check().and_then(|()| archive.finish())
    }

    /// A run that resumed would not give the rows that came before its checkpoint.
    fn stop_saving_after_rows(&mut self) {
        if self.is_saving && !self.intermediate.is_empty() {
            self.graph.job.notice("it has given rows, and so writes no checkpoints from here on");
            self.is_saving = false;
        }
    }

    /// To be called once the program is initialised. `None` if there is no checkpoint.
    pub(super) fn resume(&mut self) -> Result<Option<Stage>> {
        let Some(mut vault) = self.vault.take() else { return Ok(None) };
        self.stop_saving_after_rows();
        let job = Arc::clone(&self.graph.job);
        let restored = Archive::restoring(&mut *vault, &job)
            .and_then(|archive| archive.map(|archive| self.show(archive)).transpose());
        self.vault = Some(vault);
        match restored {
            Ok(None) => Ok(None),
            Ok(Some(())) => {
                job.resumed(self.superstep);
                Ok(Some(Stage::Iterate))
            }
            Err(error) => {
                job.check()?;
                job.notice(&format!(
                    "started afresh, as its checkpoint cannot be used: {}",
                    error.message()
                ));
                self.initialize().map(Some)
            }
        }
    }

    /// A checkpoint that cannot be written does not fail the query.
    pub(super) fn save_if_due(&mut self) -> Result<()> {
        let Some(mut vault) = self.vault.take() else { return Ok(()) };
        self.stop_saving_after_rows();
        if self.is_saving && vault.is_due(self.superstep) {
            let job = Arc::clone(&self.graph.job);
            let saved = self.show(Archive::saving(&mut *vault, &job));
            job.statistics.lock().checkpoints += u64::from(saved.is_ok());
            if let Err(error) = saved {
                job.check()?;
                job.notice(&format!("it writes no more checkpoints: {}", error.message()));
                self.is_saving = false;
            }
        }
        self.vault = Some(vault);
        Ok(())
    }
}
